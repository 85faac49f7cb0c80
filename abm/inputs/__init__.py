"""The scenario: its keys, overrides and checks, and the believed and true worlds that they give."""
