"""The hierarchy of measures, which flatfiles calibrate. Start with `model`."""
