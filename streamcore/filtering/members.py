"""--members in a table's graph, whose ids are keys and not the user's own."""

import numpy as np

from streamcore.engine import planner
from streamcore.engine.derive import derive
from streamcore.engine.planner import Use
from streamcore.engine.sweep import Sweep
from streamcore.engine.window import Window
from streamcore.formats.arrays import to_numpy
from streamcore.formats.edges import LEFT_RIGHT
from streamcore.ingest.table_graph import TableGraph
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.job import Job
from streamcore.store.graph import Graph
from streamcore.store.vertices.table import read_vertex_table
from streamcore.subgraphs.parts import GraphPart


def among_members(job: Job, table: TableGraph, part: GraphPart, any_end: bool) -> tuple[Graph, SpillArray | None]:
    """The graph with the same keys and only the edges that the members allow; and by key, who is a member."""
    graph = table.graph
    if part.members is None:
        return graph, None
    ids = table.graph_of_ids(job)
    if table.bipartite:
        degrees = SpillArray(job, np.uint32)
        for _, (column,), _ in read_vertex_table(job, graph, ["degree"]):
            degrees.append(to_numpy(column, np.uint32))
        by_key = part.members.marks_by_side(job, ids, table.source.form.sides or LEFT_RIGHT, degrees)
    else:
        by_key = part.members.marks(job, ids)
    members = SpillArray(job, np.uint32, graph.vertices)
    for vertices, _, start in read_vertex_table(job, graph, []):
        members.put(vertices, by_key.slice(start, start + len(vertices)))
    members = part.with_hops(job, graph, members)
    for vertices, _, start in read_vertex_table(job, graph, []):
        by_key.write(start, members.take(vertices))

    def allowed(window: Window) -> Array:
        tails, heads = np.repeat(members.take(window.vertices), np.diff(window.offsets)), members.take(window.neighbors)
        return np.asarray(tails | heads if any_end else tails & heads)

    with planner.resident(job, members, use=Use.EVEN):
        graph = derive(Sweep(job, graph, weighted=graph.weighted), arcs=allowed).graph
    job.measure()
    return graph, by_key
