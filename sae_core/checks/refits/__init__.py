"""Checks that refit the models: on part of the sample, and under other priors."""
