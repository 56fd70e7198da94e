"""Read a column as numbers or as area codes."""
