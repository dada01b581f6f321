"""What the pytest plugin hands to a test: a live grid, and a meter to play in it."""
