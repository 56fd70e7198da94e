"""Periods: how they are spelt, their order, and the columns that hold them."""
