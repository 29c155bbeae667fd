"""Speed beside peers and slow oracles, measured in one run."""
