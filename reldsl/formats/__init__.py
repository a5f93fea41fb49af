"""Readers of the files that engineers already have."""
