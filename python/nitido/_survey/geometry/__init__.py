"""Where the stations are, and whether they form lines or a lattice."""
