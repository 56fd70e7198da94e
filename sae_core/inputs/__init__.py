"""From the settings of the input tables to area data."""
