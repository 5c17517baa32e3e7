"""How trials are randomised: a file for each design, in a world and on given units."""
