"""Profiles from tables."""
