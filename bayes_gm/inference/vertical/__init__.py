"""The posterior of the vertical, given the horizontals."""
