"""Chronological simulation: outages that last, storage, and the spread of years."""
