"""The results of experiments, in sentences and tables."""
