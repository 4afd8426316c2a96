"""Edges that are Python objects: frames, arrays, lists, and the graphs of other libraries."""
