"""Array kernels that methods share. They know nothing of tables or areas."""
