"""What users run on one scenario or history, each with its result."""
