"""Compare simulated records with recorded ones."""
