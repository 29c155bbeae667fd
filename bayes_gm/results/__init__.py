"""Values in memory: records, fits, models and the schema of a suite. Their files are in `io`."""
