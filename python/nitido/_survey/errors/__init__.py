"""How rough the data are, and which lines are offset."""
