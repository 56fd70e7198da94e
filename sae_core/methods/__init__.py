"""The estimators. Each module defines one `METHOD`, and nothing else needs to know of it."""
