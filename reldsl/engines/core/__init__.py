"""What all engines share: their interface, the random variables of a system, and estimates with errors."""
