"""From many records' parameters to a posterior. Start at `model.py`."""
