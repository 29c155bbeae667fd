"""Spectrum matching. It runs in NumPy: the peaks that a step controls differ in number from step to step."""
