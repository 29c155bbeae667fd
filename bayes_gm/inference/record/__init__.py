"""From one record to the parameters of its target. Start at `model.py`."""
