"""The memory that communities need."""

from streamcore.engine import planner
from streamcore.engine.programs import sliding_windows
from streamcore.store.graph import Graph

INDEX_VERTEX_BYTES = 41  # ten words and a flag, while a level's tree is built


def community_needs(graph: Graph) -> dict[str, int]:
    search = planner.least_slice_bytes(graph.vertices) + sliding_windows.least_bytes(graph.vertices, 8)
    return {"communities": 2 * search, "index": INDEX_VERTEX_BYTES * graph.vertices}
