"""The kinds of contract, one a file."""
