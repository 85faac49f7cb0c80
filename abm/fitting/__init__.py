"""Estimating the dynamics from a history. It knows arrays, and nothing of files or scenarios."""
