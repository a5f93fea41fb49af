"""The files of NREL's Probabilistic Resource Adequacy Suite."""
