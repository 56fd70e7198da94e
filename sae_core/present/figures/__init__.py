"""Panels: a title, a sentence on how to read it, and a figure or table."""
