"""What a value may be, and the words in which one is refused."""
