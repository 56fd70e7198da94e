"""Checks of the fit of any method."""
