"""Core numbers by weight. A vertex's strength in a subgraph is the sum of its edges' weights there."""
