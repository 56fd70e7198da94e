"""What every method gives: a `Fit`, its joint draws, and their sums."""
