"""Scenario files, and the fleet that one describes."""
