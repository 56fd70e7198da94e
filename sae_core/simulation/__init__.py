"""Populations with known truth, and studies of how models do on repeated samples from them."""
