"""What the game is: goods, trips, the deal, the fare's walk and the options."""
