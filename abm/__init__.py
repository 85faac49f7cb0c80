"""Design a cyber risk contract, play it, and let the manager try to beat it."""
