"""`make bench`. docs/capacity.md has the method and the figures."""
