"""`ndsm compare`: several mechanisms on the same homes, days and faults."""
