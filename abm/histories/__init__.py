"""Readings or findings over time, from what security tools export."""
