"""Measure and export a suite."""
