"""The game as a Mesa model."""
