"""From vertex numbers back to the user's ids, in any order, for graphs whose ids need not fit in memory."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from streamcore.formats.arrays import texts_to_arrow, to_arrow, to_numpy, to_texts
from streamcore.runtime.column import Array, Column, Longs, Octets, get, load, share_memory
from streamcore.runtime.jit import I64, U32, kernel
from streamcore.runtime.job import Job
from streamcore.runtime.sizes import MIB
from streamcore.runtime.texts import Texts
from streamcore.runtime.tuning import TUNING
from streamcore.store.graph import Graph
from streamcore.store.vertices import read_vertex_table

_LENGTH_BITS = 16


class IdLookup:
    """`count` ids, filled from batches of (numbers, ids). Threads may `take` up to `batch_rows` at once."""

    def __init__(
        self, job: Job, text: bool, count: int, batches: Iterable[tuple[Array, pa.Array]], nbytes: int
    ) -> None:
        self._text = text
        self._ids = Column(job, np.int64, count, nbytes)  # for text: its start, then its length
        self._data = Column(job, np.uint8)
        longest = 1
        for numbers, ids in batches:
            if text:
                offsets, data = to_texts(ids)
                offsets = offsets + self._data.append(data)
                lengths = np.diff(offsets)
                longest = max(longest, int(lengths.max()))
                values = offsets[:-1] << _LENGTH_BITS | lengths
            else:
                values = to_numpy(ids, np.int64)
            self._ids.put(numbers[numbers < count], values[numbers < count])
        self.keep(job, nbytes)
        self.batch_rows = min(TUNING.batch_rows, MIB // longest)

    @classmethod
    def of_vertices(cls, job: Job, graph: Graph, nbytes: int) -> "IdLookup":
        batches = ((vertices, ids) for vertices, (ids,) in read_vertex_table(job, graph, ["id"]))
        return cls(job, graph._manifest.text_ids, graph.vertices, batches, nbytes)

    def keep(self, job: Job, nbytes: int) -> None:
        """Change how much of it is in memory."""
        share_memory(job, nbytes, self._ids, self._data)

    def take(self, vertices: U32) -> pa.Array:
        ids = np.empty(len(vertices), np.int64)
        _gather(self._ids.longs(), vertices, ids)
        if not self._text:
            return to_arrow(ids)
        offsets = np.concatenate(([0], np.cumsum(ids & (1 << _LENGTH_BITS) - 1)))
        texts = Texts(offsets, np.empty(offsets[-1], np.uint8))
        _gather_texts(self._data.octets(), ids >> _LENGTH_BITS, texts)
        return texts_to_arrow(texts)


@kernel
def _gather(column: Longs, vertices: U32, out: I64) -> None:
    for index in range(len(vertices)):
        repeated = index > 0 and vertices[index] == vertices[index - 1]
        out[index] = out[index - 1] if repeated else get(column, vertices[index])


@kernel
def _gather_texts(data: Octets, starts: I64, out: Texts) -> None:
    for index in range(len(starts)):
        text = out.data[out.offsets[index] : out.offsets[index + 1]]
        load(data, starts[index], starts[index] + len(text), text)
