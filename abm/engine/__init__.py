"""Compiled rollouts of the game over many paths, and their statistics."""
