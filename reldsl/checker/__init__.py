"""The planner: from syntax to a checked plan."""
