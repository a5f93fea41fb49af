"""Generation and network together, over steady states: enumerated or sampled."""
