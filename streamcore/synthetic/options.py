"""The kinds of generated graph. The command line reads them without importing NumPy."""

# With what their size means, and the largest.
KINDS = {
    "rmat": ("the logarithm of the vertices", 32),
    "web": ("the logarithm of the pages", 32),
    "planted": ("the vertices, in groups of 100", 1 << 32),
    "uniform": ("the vertices", 1 << 32),
    "preferential": ("the vertices", 1 << 32),
    "road": ("the side", 1 << 16),
    "path": ("the vertices", 1 << 32),
    "grid": ("the side", 1 << 16),
    "star": ("the leaves", 1 << 32),
    "matching": ("the edges", 1 << 31),
}
WITH_DEGREE = ("rmat", "web", "planted", "uniform", "preferential")
