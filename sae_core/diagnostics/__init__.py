"""Checks and comparisons, for the fit of any method."""
