"""What users run: design, simulate, audit, compare and sweep."""
