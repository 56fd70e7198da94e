"""The questions that follow the estimates: regions, thresholds, ranks, changes, and one area."""
