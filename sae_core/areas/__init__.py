"""Figures by area and period, as every method receives them."""
