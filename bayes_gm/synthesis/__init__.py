"""Simulators: from a target spectrum to a record."""
