"""Find the series that form one table, and lay out its cells and states."""
