"""Match records to a response spectrum."""
