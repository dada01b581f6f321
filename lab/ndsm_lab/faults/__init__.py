"""What a scenario or an operator can make go wrong."""
