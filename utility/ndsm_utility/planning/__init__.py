"""From loads and offers to an audited plan."""
