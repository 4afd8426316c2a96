"""Vertex programs: the engine's door for work in which each vertex computes from its neighbors' values."""
