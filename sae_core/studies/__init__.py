"""Checks that refit the models: on halves of the sample, under other priors, and on simulated surveys."""
