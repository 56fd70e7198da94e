"""Populations with known truth, and how models do on repeated samples from them."""
