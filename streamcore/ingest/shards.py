"""Import, step 5: merge the sorted arcs into shards, one interval of vertices to a thread."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from streamcore.formats.arrays import table_of, to_arrow
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U8, U32, U64, kernel, unsigned
from streamcore.runtime.process.parallel import Task, each
from streamcore.runtime.sorting.external import Runs
from streamcore.runtime.sorting.keys import from_sortable
from streamcore.runtime.tuning import TUNING
from streamcore.store.format.files import CHUNK_FOOTER_BYTES, FileWriter
from streamcore.store.format.manifest import AdjacencyEntry, FileEntry
from streamcore.store.format.schemas import INDEX, INWARD, OUTWARD, shard_schema
from streamcore.store.windows.runs import find_lists


class ShardLayout(NamedTuple):
    store: Path
    generation: str
    directed: bool
    weighted: bool
    durable: bool  # a graph that lives in scratch space need not be flushed

    @property
    def adjacencies(self) -> list[str]:
        return ["undirected", "out", "in"] if self.directed else ["undirected"]


class Shard(NamedTuple):
    file: FileEntry
    windows: U32  # a row of the index for each
    max_degree: int


class _ShardWriter:
    """Cuts sorted arcs into windows between lists. A list longer than a window gets windows of its own."""

    def __init__(self, job: Job, file: FileWriter, schema: pa.Schema, degrees: SpillArray) -> None:
        self._job, self._file, self._schema, self._degrees = job, file, schema, degrees
        self._keys: U64 = np.empty(TUNING.window_arcs + 1, np.uint64)
        third = len(schema) > 2
        self._extras = np.empty(len(self._keys) * third, np.uint8 if "direction" in schema.names else "u8")
        self._count = 0
        self._windows: list[tuple[int, int, int]] = []
        self._last_vertex, self._last_degree, self._max_degree = -1, 0, 0

    def add(self, keys: U64, extras: Array) -> None:
        while len(keys):
            start, count = self._count, min(len(keys), len(self._keys) - self._count)
            self._keys[start : start + count] = keys[:count]
            self._extras[start : start + count] = extras[:count]
            keys, extras, self._count = keys[count:], extras[count:], start + count
            if self._count == len(self._keys):
                self._write(self._cut(final=False))

    def seal(self) -> Shard:
        while self._count:
            self._write(self._cut(final=True))
        return Shard(self._file.seal(), np.array(self._windows, np.uint32).reshape(-1, 3), self._max_degree)

    def _cut(self, final: bool) -> int:
        keys = self._keys[: self._count]
        if int(keys[0]) >> 32 == self._last_vertex:
            end = np.searchsorted(keys, keys[0] | np.uint64(0xFFFFFFFF), side="right")
            return min(int(end), TUNING.window_arcs)
        if final:
            return len(keys)
        return int(np.searchsorted(keys, keys[-1] >> np.uint64(32) << np.uint64(32))) or TUNING.window_arcs

    def _write(self, count: int) -> None:
        vertices, neighbors = np.empty((2, count), np.uint32)
        _split(self._keys[:count], vertices, neighbors)
        columns: list[Any] = [to_arrow(ends).view(self._schema[0].type) for ends in (vertices, neighbors)]
        if len(self._extras):
            extras = self._extras[:count]
            columns.append(from_sortable(extras) if "weight" in self._schema.names else extras)
        self._file.write(table_of(self._schema, *columns))
        self._windows.append((int(vertices[0]), int(vertices[-1]), count))
        self._record_degrees(vertices)
        for pending in (self._keys, self._extras):
            pending[: self._count - count] = pending[count : self._count]
        self._count -= count
        self._job.progress.advance(count)

    def _record_degrees(self, column: U32) -> None:
        vertices, offsets = find_lists(column)
        degrees = np.diff(offsets)
        if vertices[0] == self._last_vertex:
            degrees[0] += self._last_degree
        self._degrees.put(vertices, degrees)
        self._last_vertex, self._last_degree = int(vertices[-1]), int(degrees[-1])
        self._max_degree = max(self._max_degree, int(degrees.max()))


Shards = dict[tuple[str, int], Shard]  # by adjacency and interval


def write_shards(
    job: Job, layout: ShardLayout, sides: list[Runs], intervals: list[int], numbers: range
) -> tuple[Shards, list[SpillArray]]:
    """Write some intervals of every adjacency. Also returns each one's degrees, by vertex number."""
    names = layout.adjacencies
    degrees = [SpillArray(job, np.uint32, intervals[-1]) for _ in names]
    shards: Shards = {}
    arcs = sum(map(len, sides))

    def writer(name: str, number: int) -> _ShardWriter:
        schema = shard_schema(name, intervals[-1], layout.directed, layout.weighted)
        file = FileWriter(job, layout.store, f"{layout.generation}/{name}/{number:05}.parquet", schema, layout.durable)
        return _ShardWriter(job, file, schema, degrees[names.index(name)])

    def write(task: Task[int]) -> None:
        writers = [writer(name, task.item) for name in names]
        first, last = intervals[task.item] << 32, (intervals[task.item + 1] << 32) - 1
        scans = [
            _written(runs.scan(buffer, first, max(0, last)), side, task)
            for runs, buffer, side in zip(sides, buffers[task.worker], writers[-len(sides) :], strict=True)
        ]
        if layout.directed:
            for keys, directions in _undirected_view(*scans):
                writers[0].add(keys, directions)
        else:
            for _ in scans[0]:
                pass
        shards.update({(name, task.item): side.seal() for name, side in zip(names, writers, strict=True)})

    # Only a hub makes a shard longer than planned, and no list is longer than the vertex count.
    windows = 2 * TUNING.shard_windows + min(arcs, intervals[-1]) // TUNING.window_arcs
    pending = 16 * TUNING.window_arcs * len(names)
    job.progress.stage("writing shards", arcs * (1 + layout.directed))
    with job.budget.hold(job.threads * pending + min(windows * 3 * CHUNK_FOOTER_BYTES, job.budget.free // 4)):
        nbytes = job.budget.spare // job.threads // len(sides)
        buffers = [[runs.buffer(nbytes) for runs in sides] for _ in range(job.threads)]
        each(numbers, write, job.threads)
    for runs in sides:
        runs.close()
    return shards, degrees


def index_shards(job: Job, layout: ShardLayout, shards: Shards) -> dict[str, AdjacencyEntry]:
    """Write each adjacency's index of windows, given all shards."""
    numbers = range(len(shards) // len(layout.adjacencies))
    return {
        name: _entry(job, layout, name, [shards[name, number] for number in numbers]) for name in layout.adjacencies
    }


def _written(pieces: Iterator[tuple[U64, U64]], writer: _ShardWriter, task: Task[int]) -> Iterator[U64]:
    """Write each piece, and pass its keys on."""
    for keys, weights in pieces:
        task.checkpoint()
        writer.add(keys, weights)
        yield keys


def _entry(job: Job, layout: ShardLayout, name: str, shards: list[Shard]) -> AdjacencyEntry:
    index = FileWriter(job, layout.store, f"{layout.generation}/{name}-windows.parquet", INDEX, layout.durable)
    windows = np.concatenate([shard.windows for shard in shards])
    files = [shard.file for shard in shards]
    max_degree = max(shard.max_degree for shard in shards)
    return AdjacencyEntry(
        sum(file.rows for file in files), max_degree, index.write_all(table_of(INDEX, *windows.T)), files
    )


def _undirected_view(outward: Iterator[U64], inward: Iterator[U64]) -> Iterator[tuple[U64, U8]]:
    """The union of out-arcs and in-arcs, in order, each marked with the sides that have it."""
    keys, directions = np.empty(TUNING.batch_rows, np.uint64), np.empty(TUNING.batch_rows, np.uint8)
    nothing = outs = ins = keys[:0]
    while True:
        outs = outs if len(outs) else next(outward, nothing)
        ins = ins if len(ins) else next(inward, nothing)
        if not len(outs) and not len(ins):
            return
        used = np.zeros(2, np.int64)
        count = _unite(outs, ins, keys, directions, used)
        outs, ins = outs[used[0] :], ins[used[1] :]
        yield keys[:count], directions[:count]


@kernel
def _split(keys: U64, vertices: U32, neighbors: U32) -> None:
    for index in range(len(keys)):
        vertices[index], neighbors[index] = keys[index] >> unsigned(32), keys[index]


@kernel
def _unite(outs: U64, ins: U64, keys: U64, directions: U8, used: I64) -> int:
    """Merge until the output is full or a side needs refilling. An empty side has ended for good."""
    out_at = in_at = count = 0
    while count < len(keys) and (out_at < len(outs) or not len(outs)) and (in_at < len(ins) or not len(ins)):
        take_out = len(outs) > 0 and (not len(ins) or outs[out_at] <= ins[in_at])
        take_in = len(ins) > 0 and (not len(outs) or ins[in_at] <= outs[out_at])
        keys[count] = outs[out_at] if take_out else ins[in_at]
        directions[count] = OUTWARD * take_out + INWARD * take_in
        out_at, in_at, count = out_at + take_out, in_at + take_in, count + 1
    used[0], used[1] = out_at, in_at
    return count
