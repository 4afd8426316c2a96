"""A part of a graph as a graph: a core, the vertices around some members, or the largest component."""
