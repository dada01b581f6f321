"""Protocol 2: the utility signals before each day, and households report what they used."""
