"""Steps and settings that several methods have in common."""
