"""One module for each family of file formats. `source` chooses among them."""
