"""A comparison as a page, as files, and in a notebook."""
