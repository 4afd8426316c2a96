"""Labels: the numbers that a fresh import would give an updated store's vertices.

Sketches hold labels, and ties go by them, so that the seeds do not depend on a store's history.
"""

import numpy as np

from streamcore.engine import planner
from streamcore.engine.order import order_of
from streamcore.engine.planner import Use
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import U32
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.tuning import TUNING
from streamcore.store.graph import Graph


class Labels:
    def __init__(self, job: Job, graph: Graph) -> None:
        self._job, self.order = job, order_of(job, graph, Use.COLD)
        self._inverse: SpillArray | None = None
        if self.order is not None:
            self._inverse = planner.new_array(job, np.uint32, graph.vertices, Use.COLD)
            for start, labels in self.order.labels.parts():
                self._inverse.put(labels, np.arange(start, start + len(labels)))

    def of(self, vertices: U32) -> U32:
        return vertices if self.order is None else self._take(self.order.labels, vertices)

    def vertices(self, labels: U32) -> U32:
        return labels if self._inverse is None else self._take(self._inverse, labels)

    def arrange(self, by_vertex: SpillArray) -> SpillArray:
        """The same values by label."""
        if self._inverse is None:
            return by_vertex
        by_label = SpillArray(self._job, by_vertex.dtype)
        with planner.resident(self._job, by_vertex):
            for _, vertices in self._inverse.parts():
                by_label.append(by_vertex.take(vertices))
        return by_label

    def _take(self, table: SpillArray, indices: U32) -> U32:
        if len(indices) <= TUNING.batch_rows:
            return table.take(indices)
        found: U32 = self._job.budget.array(len(indices), np.uint32)
        for start, stop in spans(0, len(indices), TUNING.batch_rows):
            found[start:stop] = table.take(indices[start:stop])
        return found
