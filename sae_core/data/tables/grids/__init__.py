"""Find the table among a file's cells: its header, its body and the names of its columns."""
