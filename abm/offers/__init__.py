"""What the owner offers: a drafted contract, its fee at a tender, and its best terms."""
