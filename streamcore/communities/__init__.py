"""Influential communities: vertex weights, three ways to the same answer, and the index."""
