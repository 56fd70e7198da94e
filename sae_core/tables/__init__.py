"""From bytes to clean tables: formats, layout, numbers, periods and area keys."""
