"""The parts of the Data page: each input table, and the roles of its columns."""
