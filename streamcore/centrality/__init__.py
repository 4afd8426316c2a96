"""PageRank. The package cannot have that name, which belongs to the public call."""
