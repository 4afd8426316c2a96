"""Vertex programs on a cluster. Each worker visits one interval, and reads the others' values from shared files."""
