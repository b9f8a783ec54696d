"""Ways to look at a game. Each works from a log, so a live game and a saved one look alike."""
