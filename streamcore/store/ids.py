"""From vertex numbers back to the user's ids, in any order, for graphs whose ids need not fit in memory."""

import numpy as np
import pyarrow as pa

from streamcore.formats.arrays import to_arrow, to_numpy
from streamcore.runtime.column import Column, Longs, get
from streamcore.runtime.jit import I64, U32, kernel
from streamcore.runtime.job import Job
from streamcore.runtime.tuning import TUNING
from streamcore.store.graph import Graph
from streamcore.store.vertices import read_vertex_table


class IdLookup:
    def __init__(self, job: Job, graph: Graph, nbytes: int) -> None:
        self.batch_rows = TUNING.batch_rows
        self._ids = Column(job, np.int64, graph.vertices, nbytes)
        for vertices, (ids,) in read_vertex_table(job, graph, ["id"]):
            self._ids.put(vertices, to_numpy(ids, np.int64))

    def take(self, vertices: U32) -> pa.Array:
        """The ids of a batch of vertices. Threads may call it at once."""
        ids = np.empty(len(vertices), np.int64)
        _gather(self._ids.longs(), vertices, ids)
        return to_arrow(ids)


@kernel
def _gather(column: Longs, vertices: U32, out: I64) -> None:
    for index in range(len(vertices)):
        repeated = index > 0 and vertices[index] == vertices[index - 1]
        out[index] = out[index - 1] if repeated else get(column, vertices[index])
