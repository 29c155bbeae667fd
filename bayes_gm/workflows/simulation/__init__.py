"""From a request to a suite of records."""
