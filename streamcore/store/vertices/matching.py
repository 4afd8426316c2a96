"""Finding ids that are sorted already in the vertex table, which is read only where they lie."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from streamcore.formats.arrays import to_numpy, to_texts
from streamcore.runtime.arrays.spill_array import Array
from streamcore.runtime.arrays.texts import Texts, compare
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U32, helper, kernel
from streamcore.runtime.structures.binary_search import search_by
from streamcore.store.graph import Graph
from streamcore.store.vertices.table import read_vertex_table


class Matches(NamedTuple):
    """For consecutive ids. Where one is not `found`, its vertex and columns are 0."""

    ids: pa.Array
    found: Array
    positions: I64  # in the table: its own, or that of the id which it would go before
    vertices: U32
    columns: list[U32]


def match(job: Job, graph: Graph, batches: Iterable[pa.Array], names: Sequence[str] = ()) -> Iterator[Matches]:
    remaining = (batch for batch in batches if len(batch))
    pending: Any = next(remaining, None)

    def reaches(_: Any, high: Any) -> bool:
        first = pending[0].as_py()
        return bool((first.encode() if isinstance(first, str) else first) <= high)

    table = read_vertex_table(job, graph, ["id", *names], between=reaches)
    while pending is not None and (batch := next(table, None)):
        ids, *columns = batch.columns
        while pending is not None:
            places, found = _search(ids, pending)
            count = int(places.searchsorted(len(ids)))
            if count:
                places, found = places[:count], found[:count]
                values = [
                    array[places] * found for array in (batch.vertices, *(to_numpy(c, np.uint32) for c in columns))
                ]
                yield Matches(pending[:count], found, places + batch.start, values[0], values[1:])
            if count < len(pending):
                pending = pending[count:]
                break
            pending = next(remaining, None)
    while pending is not None:
        zeros = np.zeros(len(pending), np.uint32)
        yield Matches(pending, zeros > 0, np.full(len(pending), graph.vertices), zeros, [zeros] * len(names))
        pending = next(remaining, None)


def _search(ids: pa.Array, wanted: pa.Array) -> tuple[I64, Array]:
    if pa.types.is_string(wanted.type):
        places, found = np.empty((2, len(wanted)), np.int64)
        _search_texts(to_texts(ids), to_texts(wanted), places, found)
        return places, found > 0
    numbers, keys = to_numpy(ids, np.int64), to_numpy(wanted, np.int64)
    places = numbers.searchsorted(keys)
    return places, numbers[np.minimum(places, len(numbers) - 1)] == keys


@helper
def _order(ids: Texts, place: int, wanted: Texts, index: int) -> int:
    ours, theirs = ids.offsets[place:], wanted.offsets[index:]
    return compare(ids.data[ours[0] : ours[1]], wanted.data[theirs[0] : theirs[1]])


@search_by
def _first_text_from(both: tuple[Texts, Texts], place: int, index: int) -> bool:
    return _order(both[0], place, both[1], index) < 0


@kernel
def _search_texts(ids: Texts, wanted: Texts, places: I64, found: I64) -> None:
    low, count = 0, len(ids.offsets) - 1
    for index in range(len(places)):
        low = _first_text_from((ids, wanted), low, count, index)
        places[index], found[index] = low, low < count and _order(ids, low, wanted, index) == 0
