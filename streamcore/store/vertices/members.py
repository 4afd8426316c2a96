"""--members: the vertices that a file names. Those that the graph lacks are passed over, with a warning."""

import os
import threading
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from streamcore.formats.arrays import to_arrow
from streamcore.formats.edges import EdgeBatch, EdgeSink
from streamcore.formats.options import ImportOptions, checked
from streamcore.formats.readers.dispatch import prepare_for
from streamcore.formats.text.integers import mark_integers
from streamcore.formats.text.prefixes import LEFT, NO_SIDE, RIGHT, sides_of, without_prefixes
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.arrays.texts import Texts
from streamcore.runtime.errors import OptionError, shown, whole_number
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import F64, U32
from streamcore.store.graph import Graph
from streamcore.store.options import load_condition
from streamcore.store.properties import Properties
from streamcore.store.vertices.entries import Entries, Role, new_entries, on_both_sides, read_entries, read_into
from streamcore.store.vertices.ids import id_of_vertex
from streamcore.store.vertices.matching import match

_NAMED = 5


class Members(NamedTuple):
    source: Any
    role: Role
    encoding: str | None

    @staticmethod
    def of(source: Any, group: int | None, encoding: str | None) -> "Members":
        """It comes before the job, since it loads what the reading takes."""
        if not isinstance(source, str | os.PathLike) and not any(hasattr(source, n) for n in ("__iter__", "to_arrow")):
            raise OptionError(f"--members must be a file, a table or a collection of vertices, not {source!r}.")
        if group is not None:
            group = whole_number("--group", group, 0)
            load_condition("true")
        prepare_for(source)
        return Members(source, Role("members", heading=None, group=group), checked({"encoding": encoding})["encoding"])

    def marks(self, job: Job, graph: Graph) -> SpillArray:
        """A word for each vertex, which is 1 for a member."""
        entries = read_entries(job, graph, self.source, {"encoding": self.encoding}, self.role)
        marks = SpillArray(job, np.uint32, graph.vertices)
        for vertices, _ in self._known(job, graph, entries, []):
            marks.put(vertices, np.ones(len(vertices)))
        return marks

    def marks_by_side(self, job: Job, ids: Graph, prefixes: Sequence[str], is_vertex: SpillArray) -> SpillArray:
        """For a graph that has the ids of both sides without prefixes. Its vertex v stands for the places 2v on the
        left and 2v + 1 on the right, in `is_vertex` and in the marks that are returned.
        """
        entries, has_integers = new_entries(job, ids, self.source, self.role), not Properties(ids).text_ids
        sink = _SideAsNumber(entries, prefixes, has_integers)
        options = ImportOptions(encoding=self.encoding, fold_case=Properties(ids).folds_case)
        read_into(job, sink, self.source, options, self.role, prefixes, False)
        marks = SpillArray(job, np.uint32, is_vertex.length)
        for vertices, sides in self._known(job, ids, entries.in_order(), sink.foreign):
            places = 2 * vertices.astype(np.int64)
            left, right = ((is_vertex.take(places + side) > 0) & (sides != 1 - side) for side in (LEFT, RIGHT))
            if (left & right).any():
                raise on_both_sides(self.role, str(id_of_vertex(job, ids, vertices[(left & right).argmax()])), prefixes)
            marks.put(found := (places + right)[left | right], np.ones(len(found)))
        return marks

    def _known(self, job: Job, graph: Graph, entries: Entries, unknown: list[str]) -> Iterator[tuple[U32, F64]]:
        """`unknown` has examples of the ids that have been passed over already."""
        unknown, has_any = list(unknown), False
        for names, numbers in entries:
            start = 0
            for ids, found, _, vertices, _ in match(job, graph, [names]):
                unknown += map(str, ids.take(to_arrow(np.flatnonzero(~found)[: _NAMED + 1])).to_pylist())
                unknown, has_any = list(dict.fromkeys(unknown))[: _NAMED + 1], has_any or bool(found.any())
                yield vertices[found], numbers[start : (start := start + len(found))][found]
        if unknown:
            names = ", ".join(map(shown, unknown[:_NAMED])) + (" and more" if len(unknown) > _NAMED else "")
            job.progress.warn(
                f"--members: the graph has {'no' if has_any else 'none of them, such as the'} vertex {names}"
            )
        elif not has_any:
            job.progress.warn("--members names no vertex" + ("" if self.role.group is None else " in that --group"))


class _SideAsNumber:
    """Takes the prefixes off, and gives each entry its side as its number."""

    def __init__(self, entries: EdgeSink, prefixes: Sequence[str], has_integers: bool) -> None:
        self._entries, self._prefixes, self._has_integers = entries, prefixes, has_integers
        self.foreign: list[str] = []  # some of the ids that are text, where the graph's are integers
        self._lock = threading.Lock()

    def add(self, batch: EdgeBatch, worker: int) -> None:
        ids = batch.ids
        sides: Array = np.full(ids.size, NO_SIDE)
        if isinstance(ids, Texts):
            sides = sides_of(ids, self._prefixes)
            ids = bare = without_prefixes(ids, sides, self._prefixes)
            if self._has_integers:
                values, plain = mark_integers(bare)
                with self._lock:
                    self.foreign += map(
                        bare.item, np.flatnonzero(plain == 0)[: 2 * _NAMED - len(self.foreign)].tolist()
                    )
                ids, sides = values[plain > 0], sides[plain > 0]
        self._entries.add(EdgeBatch(ids, sides[::2].astype(np.float64)), worker)

    def make_room(self, nbytes: int) -> None:
        self._entries.make_room(nbytes)
