"""Studies and stress tests: one task in many scenarios, run on Dask and stored."""
