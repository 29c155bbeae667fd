"""Plots and the HTML report."""

from bayes_gm.report import plot

__all__ = ["plot"]
