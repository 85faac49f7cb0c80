"""Studies: a task on every combination of some keys' values, run on Dask and stored."""
