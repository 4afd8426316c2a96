"""Arrays that kernels work on: those that spill to disk, and those of strings."""
