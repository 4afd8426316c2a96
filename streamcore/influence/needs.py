"""The vertex state that influence keeps in memory."""

from streamcore.store.graph import Graph
from streamcore.store.properties import Properties

# Two degrees, two words of cascades' bits, a cascade's members, and an accumulator or a count.
VERTEX_BYTES = 24
_LABEL_BYTES = 9  # on an updated store: a label, its inverse, and whether it has moved


def influence_needs(graph: Graph) -> int:
    return (VERTEX_BYTES + _LABEL_BYTES * Properties(graph).has_delta) * graph.vertices
