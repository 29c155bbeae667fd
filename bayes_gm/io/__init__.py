"""Record formats, tables, stored models and suites."""
