"""Protocol 1: households enrol a load that repeats, and are recommended a load each day."""
