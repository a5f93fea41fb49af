"""Readers of the files that engineers already have. Each gives records, which are checked as a script is."""
