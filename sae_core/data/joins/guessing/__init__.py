"""First guesses at what a table holds, for the user to confirm."""
