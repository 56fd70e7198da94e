"""What all the rest stands on: errors and notes, array idioms, and settings that describe themselves."""
