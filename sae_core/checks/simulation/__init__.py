"""Surveys with known truth, for the demonstration and like the user's own, and how models do on them."""
