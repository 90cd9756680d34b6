"""What the user sees: results, notes, progress and failures."""
