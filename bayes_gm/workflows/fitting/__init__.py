"""Fit records, one or a catalogue of them."""
