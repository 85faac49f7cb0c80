"""The longer wordings of results, their warnings, and the blocks that all text is made of."""
