"""Scenarios and networks: the only place that parses."""
