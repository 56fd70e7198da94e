"""From the bytes of one file to a table. It knows nothing of surveys."""
