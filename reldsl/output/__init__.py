"""Results into text and files."""
