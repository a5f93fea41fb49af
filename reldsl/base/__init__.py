"""What every layer needs: arrays, limits, diagnostics, and the files that a study reads."""
