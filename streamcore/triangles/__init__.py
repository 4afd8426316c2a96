"""Triangles and clustering coefficients."""
