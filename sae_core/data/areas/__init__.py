"""`AreaData`, which is all that a method sees, and what is worked out from it."""
