"""Simulate suites of records. Start at pipeline.py, which is the path that every request takes."""
