"""Direct estimates that come ready made, by area."""
