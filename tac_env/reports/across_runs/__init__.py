"""For a study of several runs: a table that joins them, their differences and their curves."""
