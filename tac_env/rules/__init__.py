"""What the game is: goods, trips, the deal, and the optimal allocation that scores it."""
