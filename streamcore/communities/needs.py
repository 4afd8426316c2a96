"""The vertex state that communities keep in memory."""

from streamcore.store.graph import Graph

SEARCH_VERTEX_BYTES = 18  # a rank, a time and two flags; and a degree and a place in a queue for the peel
INDEX_VERTEX_BYTES = 41  # ten words and a flag, while a level's tree is built


def community_needs(graph: Graph) -> dict[str, int]:
    return {"communities": SEARCH_VERTEX_BYTES * graph.vertices, "index": INDEX_VERTEX_BYTES * graph.vertices}
