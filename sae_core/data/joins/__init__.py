"""From tables and the roles of their columns to `AreaData`."""
