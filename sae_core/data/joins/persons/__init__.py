"""From person records to direct estimates."""
