"""The step of publishing that makes the areas add up to official figures."""
