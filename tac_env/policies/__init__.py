"""What a player is: what it sees, what it sends, how it is found by name, and help with bids."""
