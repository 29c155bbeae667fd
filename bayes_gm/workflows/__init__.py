"""Whole jobs: checks of input, batching and progress."""
