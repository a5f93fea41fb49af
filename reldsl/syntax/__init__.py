"""From script text to a tree of statements, and back."""
