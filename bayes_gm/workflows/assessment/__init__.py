"""Judge a model: predictive checks, scores on earthquakes left out, bands and variances."""
