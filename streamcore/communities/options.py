"""The choices that community calls offer. The command line reads them without importing NumPy."""

METHODS = ("auto", "forward", "backward", "index")
NAMED_WEIGHTS = ("pagerank", "degree")
