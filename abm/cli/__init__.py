"""The riskpact command."""
