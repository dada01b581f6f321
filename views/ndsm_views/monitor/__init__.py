"""`ndsm monitor`: a grid's traffic, in the terminal or as JSON, live or from a recording."""
