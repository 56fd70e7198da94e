"""From results to a `Release`: what is published, decided in one place."""
