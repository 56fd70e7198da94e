"""Trend and season."""
