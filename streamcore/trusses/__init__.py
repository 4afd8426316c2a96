"""Trusses. Inside this package, an edge's *level* is its truss number less 2: the triangles that it must keep."""
