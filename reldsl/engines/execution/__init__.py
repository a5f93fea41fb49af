"""Where numbered batches of work run, and how their progress is saved. None of it changes a result."""
