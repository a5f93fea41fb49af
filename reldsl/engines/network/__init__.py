"""The DC network: flows, least-cost curtailment and dispatch."""
