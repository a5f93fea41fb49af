"""From script text to a checked plan."""
