"""What users run on one scenario: design, simulate, audit and compare."""
