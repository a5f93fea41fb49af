"""The language as tables: kinds, properties, quantities and statements."""
