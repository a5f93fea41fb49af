"""Exact generation adequacy from the capacity outage table."""
