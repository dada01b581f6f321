"""Which process runs which meters, and that process. Nothing that it imports needs numpy."""
