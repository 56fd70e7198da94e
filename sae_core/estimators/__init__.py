"""From area data to fits."""
