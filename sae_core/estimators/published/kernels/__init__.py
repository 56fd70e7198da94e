"""Numerical kernels on plain arrays, each used by several methods."""
