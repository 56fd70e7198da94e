"""What all methods share: the result type, the declaration, the registry and the common stages."""
