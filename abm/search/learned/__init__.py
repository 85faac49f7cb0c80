"""A policy in which each node reacts for itself: what it senses, its network, its training."""
