"""Suites that meet a building code."""
