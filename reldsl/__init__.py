"""A language and interpreter for power-system reliability studies."""

__version__ = "0.1.0"
