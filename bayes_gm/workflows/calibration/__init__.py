"""From fits, or from dense arrays, to a posterior."""
