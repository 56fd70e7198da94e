"""From files to area data."""
