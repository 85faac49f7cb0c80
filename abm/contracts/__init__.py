"""The kinds of contract, each in a file or a folder, and what they share."""
