"""`settle`: from a history to the contract's clock, its readings, and what is owed."""
