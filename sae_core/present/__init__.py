"""From answers to figures and files."""
