"""For a study of several runs: a table that joins them, and the difference between two."""
