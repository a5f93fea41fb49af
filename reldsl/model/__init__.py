"""Frozen descriptions of a power system. No solver, no syntax."""
