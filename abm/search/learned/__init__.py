"""A policy in which each node reacts for itself: its features, its network, its training."""
