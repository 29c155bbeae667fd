"""NumPyro models, samplers and diagnostics."""
