"""`assess supply by cutsets`: which failures part each load point from every source."""
