"""The audit of several managers: each alone, all at their equilibrium, and in coalitions."""
