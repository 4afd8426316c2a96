"""Small data structures for kernels. Each is written once, and compiled for the comparison that it is given."""
