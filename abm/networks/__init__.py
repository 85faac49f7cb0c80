"""Networks from files and generators, and their spectra. They know nothing of scenarios."""
