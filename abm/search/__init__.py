"""The manager's problem: how to beat the contract on offer."""
