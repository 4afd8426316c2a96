"""Compiling and caching numba kernels, and the instructions that they use."""
