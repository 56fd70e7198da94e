"""Fields with no space between them, and the files that give their places."""
