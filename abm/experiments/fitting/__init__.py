"""`fit`: from a history to estimates, and from those to a scenario."""
