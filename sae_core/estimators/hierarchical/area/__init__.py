"""The area part: covariates, regions, neighbours and each area's effect."""
