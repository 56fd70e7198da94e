"""The settings of the models, their benchmark and their checks."""
