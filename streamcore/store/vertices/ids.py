"""From vertex numbers back to the user's ids, in any order, for graphs whose ids need not fit in memory."""

import re
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from streamcore.formats.arrays import bytes_to_arrow, texts_to_arrow, to_arrow, to_numpy, to_texts
from streamcore.runtime.arrays.spill_array import Array, Longs, Octets, SpillArray, get, load, share_memory
from streamcore.runtime.arrays.texts import Texts
from streamcore.runtime.errors import InputError, OptionError, shown
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U32, kernel
from streamcore.runtime.sizes import MIB
from streamcore.runtime.tuning import TUNING
from streamcore.store.graph import Graph
from streamcore.store.properties import Properties
from streamcore.store.vertices.matching import match
from streamcore.store.vertices.table import read_vertex_table

_LENGTH_BITS = 16
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")


class IdLookup:
    """`count` ids, filled from batches of (numbers, ids). Threads may `take` up to `batch_rows` at once."""

    def __init__(
        self, job: Job, text: bool, count: int, batches: Iterable[tuple[Array, pa.Array]], nbytes: int
    ) -> None:
        self._text = text
        self._ids = SpillArray(job, np.int64, count, nbytes)  # for text: its start, then its length
        self._data = SpillArray(job, np.uint8)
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
        self.set_resident(job, nbytes)
        self.batch_rows = min(TUNING.batch_rows, MIB // longest)

    @classmethod
    def of_vertices(cls, job: Job, graph: Graph, nbytes: int) -> "IdLookup":
        batches = ((vertices, ids) for vertices, (ids,), _ in read_vertex_table(job, graph, ["id"]))
        return cls(job, graph._manifest.text_ids, graph.vertices, batches, nbytes)

    def set_resident(self, job: Job, nbytes: int) -> None:
        """Change how much of it is in memory."""
        share_memory(job, nbytes, self._ids, self._data)

    def outlive(self, job: Job) -> None:
        """Give up its memory, so that later calls can share it."""
        self.set_resident(job, 0)
        self._ids.release_descriptor()
        self._data.release_descriptor()

    def take(self, vertices: U32) -> pa.Array:
        ids = np.empty(len(vertices), np.int64)
        _gather(self._ids.longs(), vertices, ids)
        if not self._text:
            return to_arrow(ids)
        offsets = np.concatenate(([0], np.cumsum(ids & (1 << _LENGTH_BITS) - 1)))
        texts = Texts(offsets, np.empty(offsets[-1], np.uint8))
        _gather_texts(self._data.octets(), ids >> _LENGTH_BITS, texts)
        return texts_to_arrow(texts)


def vertex_names(vertices: Any, subject: str) -> list[str]:
    """Of a caller's ids."""
    if isinstance(vertices, str | bytes) or not isinstance(vertices, Iterable) or not (names := list(vertices)):
        raise OptionError(f"{subject} must be a list of at least one vertex.")
    return list(map(str, names))


def find_vertices(job: Job, graph: Graph, ids: Iterable[object]) -> U32:
    """The numbers of some ids, by ascending id and without repeats. Raises InputError for unknown ones."""
    names = set(map(str, ids))
    found = look_up(job, graph, names)
    if len(found) < len(names):
        raise InputError(unknown(names.difference(found), graph))
    return np.array([vertex for _, vertex in sorted(set(found.values()))], np.uint32)


def unknown(names: Collection[str], graph: Graph) -> str:
    listed = ", ".join(map(shown, sorted(names)[:5])) + " and more" * (len(names) > 5)
    sides = Properties(graph).form.sides
    hint = f"; one that both sides have as {sides[0]}ID or {sides[1]}ID" if sides else ""
    return f"The graph has no vertex {listed}. Give ids as they stand in the input{hint}."


def sorted_ids(graph: Graph, names: Collection[str]) -> pa.Array:
    """Those of the names that could be ids of the graph, in its type."""
    if graph._manifest.text_ids:
        return bytes_to_arrow(sorted(name.encode(errors="replace") for name in names))
    plain = (int(name) for name in names if _INTEGER.fullmatch(name))
    return to_arrow(np.array(sorted(number for number in plain if -(1 << 63) <= number < 1 << 63), np.int64))


def look_up(job: Job, graph: Graph, names: Collection[str]) -> dict[str, tuple[Any, int]]:
    """For each name that the graph has: the id and its vertex number. A name may lack the prefix of its only side."""
    found, prefixes = _look_up_exactly(job, graph, names), Properties(graph).form.sides
    if Properties(graph).folds_case and (capitals := {name for name in names if name != name.lower()}):
        lower = look_up(job, graph, {name.lower() for name in capitals})
        found |= {name: lower[name.lower()] for name in capitals if name.lower() in lower}
    if prefixes and (bare := set(names).difference(found)):
        whole = _look_up_exactly(job, graph, {prefix + name for prefix in prefixes for name in bare})
        for name in bare:
            if len(matches := [whole[prefix + name] for prefix in prefixes if prefix + name in whole]) == 1:
                found[name] = matches[0]
    return found


def _look_up_exactly(job: Job, graph: Graph, names: Collection[str]) -> dict[str, tuple[Any, int]]:
    found = {}
    for ids, known, _, vertices, _ in match(job, graph, [sorted_ids(graph, names)]):
        pairs = zip(ids.take(to_arrow(np.flatnonzero(known))).to_pylist(), vertices[known].tolist(), strict=True)
        found.update({str(name): (name, vertex) for name, vertex in pairs})
    return found


def ids_of_vertices(job: Job, graph: Graph, vertices: U32) -> IdLookup:
    """A lookup by position in `vertices`, which are distinct."""
    with job.budget.hold(16 * len(vertices)):
        order = np.argsort(vertices)
        ordered = vertices[order]

        def batches() -> Iterator[tuple[Array, pa.Array]]:
            for numbers, (ids,), _ in read_vertex_table(job, graph, ["id"]) if len(ordered) else ():
                if numbers.min() > ordered[-1]:
                    continue
                places = np.minimum(np.searchsorted(ordered, numbers), len(ordered) - 1)
                if (wanted := ordered[places] == numbers).any():
                    yield np.where(wanted, order[places], len(ordered)), ids

        return IdLookup(job, graph._manifest.text_ids, len(vertices), batches(), 0)


def names_of(job: Job, graph: Graph, vertices: U32) -> list[Any]:
    """The ids of a few distinct vertices, in their order."""
    return list(ids_of_vertices(job, graph, vertices).take(np.arange(len(vertices), dtype=np.uint32)).to_pylist())


def id_of_vertex(job: Job, graph: Graph, vertex: int) -> Any:
    """One vertex's id, for a message."""
    return names_of(job, graph, np.array([vertex], np.uint32))[0]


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
