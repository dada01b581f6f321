"""Meters and utility joined in memory."""
