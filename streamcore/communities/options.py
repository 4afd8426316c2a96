"""The choices that community calls offer. The command line reads them without importing numba."""

METHODS = ("auto", "forward", "backward", "index")
NAMED_WEIGHTS = ("pagerank", "degree")
