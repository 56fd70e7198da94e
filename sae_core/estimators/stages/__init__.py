"""What every method goes through, before and after its own work."""
