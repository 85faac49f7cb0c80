"""The owner's problem: which contract to offer."""
