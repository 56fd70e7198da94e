"""The description of an analysis, and the fitting of its models in order."""
