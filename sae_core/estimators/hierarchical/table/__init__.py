"""Related series, as shares of the same people."""
