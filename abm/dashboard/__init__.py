"""The game, stepped through in a browser."""
