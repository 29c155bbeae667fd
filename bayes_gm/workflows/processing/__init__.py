"""From a raw record to one that can be integrated: baseline, taper and band-pass."""
