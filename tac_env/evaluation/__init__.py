"""Playing many games reproducibly, and saying what their scores show."""
