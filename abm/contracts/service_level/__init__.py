"""The service-level contract: a fee, reviews, and credits for the reviews that fail."""
