"""Sample designs, direct estimates and their variances, from person records."""
