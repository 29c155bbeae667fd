"""From dense arrays to a posterior of the coherence coefficients. Start at `model.py`."""
