"""The game as pure functions of arrays, run by NumPy and JAX alike."""
