"""What `influential_communities` returns."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from streamcore.communities.extract import Answer
from streamcore.engine import planner
from streamcore.engine.planner import Use
from streamcore.engine.results import id_lists
from streamcore.engine.results.tables import TableResult
from streamcore.formats.arrays import required, table_of
from streamcore.formats.writers.tables import TableSink
from streamcore.runtime.job import Job, running
from streamcore.runtime.kernels.jit import U64
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.sorting.external import in_order
from streamcore.runtime.tuning import TUNING
from streamcore.store.graph import Graph
from streamcore.store.properties import Properties

_HIGH = np.uint64(32)
_COMMUNITY_BYTES = 1200  # Python's objects for one, and their JSON


class Preview(NamedTuple):
    inner: list[int]  # the largest of the stronger communities that it holds
    added: int  # members that those lack
    names: list[Any]  # the heaviest of them


class Community(Mapping[str, Any]):
    """`influence`, `size` and `members`, as attributes or keys. Members are fetched on first use."""

    def __init__(self, owner: "Communities", index: int) -> None:
        self._owner, self._index = owner, index
        self.influence, self.size = float(owner._answer.influences[index]), int(owner._answer.sizes[index])

    @cached_property
    def members(self) -> list[Any]:
        """Its ids, heaviest first."""
        tables: list[pa.Table] = []
        with running(self._owner._settings) as job:
            self._owner._emit_some(job, tables.append, self._index, self._index + 1)
        return [vertex for table in tables for vertex in table["vertex"].to_pylist()]

    def __iter__(self) -> Iterator[str]:
        return iter(("influence", "size", "members"))

    def __len__(self) -> int:
        return 3

    def __getitem__(self, key: str) -> Any:
        if key not in list(self):
            raise KeyError(key)
        return getattr(self, key)

    def __repr__(self) -> str:
        return f"Community(influence={self.influence!r}, size={self.size})"


class Communities(TableResult):
    """The table is `rank, influence, vertex`: strongest community first, and in each the heaviest vertex first.

    `found` is the number of communities, and `note` says why if that is less than r.
    """

    _KEYS = ("k", "r", "non_containing", "found", "note")

    def __init__(self, job: Job, graph: Graph, answer: Answer, method: str, k: int, r: int, leaves_only: bool) -> None:
        vertex = Properties(graph).id_type
        super().__init__(job, graph, required(rank=pa.int64(), influence=pa.float64(), vertex=vertex))
        self._answer = answer
        self.k, self.r, self.non_containing, self.found = k, r, leaves_only, len(answer.sizes)
        self.note = ""
        if self.found == 0:
            self.note = f"the graph has no {k}-core, so no community; try a smaller k"
        elif self.found < r:
            self.note = f"only {self.found:,} of the {r:,} asked for exist"
        self.stats = job.stats(method)

    @cached_property
    def communities(self) -> list[Community]:
        return [Community(self, index) for index in range(self.found)]

    def to_dict(self, members: bool = True) -> dict[str, Any]:
        """What `--json` prints. Raises BudgetError if that is too large to hold; `write` streams any size."""
        return self._figures(members, stored=False)

    def _figures(self, members: bool, stored: bool) -> dict[str, Any]:
        """`stored` lists of members can only be printed, and take no memory."""
        answer, nbytes = self._answer, _COMMUNITY_BYTES * self.found
        with running(self._settings) as job:
            purpose, lists = "the whole answer (`-o` and `write` stream it to a file)", list[Any]()
            if members and not stored:
                lists = id_lists.as_objects(job, self._emit, answer.sizes.data, purpose, nbytes)
            else:
                job.require(nbytes, purpose)
                job.budget.reserve(nbytes, purpose)
                lists = id_lists.as_json(job, self._emit, answer.sizes.data) if members else []
            pairs = zip(answer.influences.tolist(), answer.sizes.tolist(), strict=True)
            communities: list[dict[str, Any]] = [{"influence": influence, "size": size} for influence, size in pairs]
            for community, ids in zip(communities, lists, strict=False):
                community["members"] = ids
        return {"communities": communities, **super().to_dict(), "stats": asdict(self.stats)}

    def _first_figures(self, count: int) -> dict[str, Any]:
        """With only so many communities, and without their members."""
        pairs = zip(self._answer.influences[:count].tolist(), self._answer.sizes[:count].tolist(), strict=True)
        return {
            "communities": [{"influence": influence, "size": size} for influence, size in pairs],
            **super().to_dict(),
        }

    def _preview(self, count: int, most: int) -> list[Preview]:
        """Of the first `count` communities. A community's rows hold those of all that lie inside it."""
        starts, previews = self._answer.starts[:count].tolist(), []
        ranges = [range(start, start + int(size)) for start, size in zip(starts, self._answer.sizes, strict=False)]
        outermost: list[int] = []
        for index, rows in enumerate(ranges):
            inner = [other for other in outermost if ranges[other].start in rows]
            outermost = [other for other in outermost if other not in inner] + [index]
            cuts = sorted(end for other in inner for end in (ranges[other].start, ranges[other].stop))
            places = np.zeros(0, np.uint32)
            for start, stop in zip([rows.start, *cuts[1::2]], [*cuts[::2], rows.stop], strict=True):
                for span in spans(start, stop, TUNING.batch_rows):
                    places = np.sort(np.concatenate((places, self._answer.members.slice(*span))))[:most]
            added = len(rows) - sum(len(ranges[other]) for other in inner)
            previews.append(Preview(inner, added, self._answer.ids.take(places).to_pylist()))
        return previews

    def _emit(self, job: Job, sink: TableSink) -> None:
        self._emit_some(job, sink, 0, self.found)

    def _emit_some(self, job: Job, sink: TableSink, first: int, stop: int) -> None:
        answer, total = self._answer, int(self._answer.sizes[first:stop].sum(dtype=np.int64))

        def write(keys: U64) -> None:
            for start, end in spans(0, len(keys), answer.ids.batch_rows):
                ranks = (keys[start:end] >> _HIGH).view(np.int64)
                ids = answer.ids.take(keys[start:end].astype(np.uint32))
                sink(table_of(self._schema, ranks + 1, answer.influences[ranks], ids))
                job.progress.advance(end - start)

        job.progress.stage("writing the table", None, "rows")
        try:
            answer.ids.set_resident(
                job, min(planner.share(job, Use.EVEN), 256 * total)
            )  # a few ids are quicker read singly
            in_order(job, self._keys(first, stop), total, write)
        finally:
            answer.ids.set_resident(job, 0)

    def _keys(self, first: int, stop: int) -> Iterator[U64]:
        """Batches of community << 32 | place."""
        answer = self._answer
        for low, high in spans(first, stop, TUNING.batch_rows):
            ends = np.cumsum(answer.sizes[low:high], dtype=np.int64)
            shifts = answer.starts[low:high] - (ends - answer.sizes[low:high])
            for span in spans(0, int(ends[-1]), TUNING.batch_rows):
                rows = np.arange(*span)
                community = np.searchsorted(ends, rows, side="right")
                yield (community + low).view(np.uint64) << _HIGH | answer.members.take(rows + shifts[community])
