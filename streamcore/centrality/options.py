"""PageRank's defaults. The command line reads them without importing NumPy."""

DAMPING = 0.85
TOLERANCE = 1e-9  # the values' errors together are below ten times this
