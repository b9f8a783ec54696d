"""Price prediction (section 4): flights, hotels and tickets, gathered into scenarios."""
