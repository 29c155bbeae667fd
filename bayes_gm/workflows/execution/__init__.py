"""How work runs: batches, progress, Dask and caches."""
