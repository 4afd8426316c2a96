"""Building, reading and repairing the ICP-index."""
