"""The vertex state that influence keeps in memory."""

from streamcore.store.graph import Graph

# Two degrees, two words of cascades' bits, a cascade's members, and an accumulator or a count.
VERTEX_BYTES = 24


def influence_needs(graph: Graph) -> int:
    return VERTEX_BYTES * graph.vertices
