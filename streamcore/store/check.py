"""Checking a whole store: every byte against its hash, and the arcs against the vertex table."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from streamcore.formats.arrays import to_numpy
from streamcore.runtime.errors import StoreError
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.hashing import scramble
from streamcore.runtime.kernels.jit import U32, helper, kernel, signed, unsigned
from streamcore.runtime.process.parallel import Task, each
from streamcore.store.format.files import file_hash, missing
from streamcore.store.format.manifest import FileEntry, damaged
from streamcore.store.graph import Graph
from streamcore.store.results.tables import open_bundles
from streamcore.store.results.vertex_values import is_intact, kept_files, kept_folder
from streamcore.store.vertices.table import read_vertex_table
from streamcore.store.windows.adjacency import Adjacency

_DEGREE_COLUMNS = {"undirected": "degree", "out": "out_degree", "in": "in_degree"}
_MIRRORS = {"undirected": "undirected", "out": "in", "in": "out"}
_MODULUS = 1 << 64


def check(job: Job, graph: Graph) -> None:
    """Raise StoreError at the first fault."""
    _check_bytes(job, graph)
    sums = {name: _check_adjacency(job, graph, name) for name in graph._manifest.adjacencies}
    for name, (forward, _) in sums.items():
        if forward != sums[_MIRRORS[name]][1]:
            raise damaged(graph.path, f"the {name} adjacency has an arc without its reverse")


def _check_bytes(job: Job, graph: Graph) -> None:
    files = [(graph.path, entry) for entry in graph._manifest.files()]
    bundles = open_bundles(kept_folder(graph))
    files += [(bundle.folder, entry) for bundle in bundles for entry in bundle.files()]

    def compare(task: Task[tuple[Path, FileEntry]]) -> None:
        folder, entry = task.item
        path = folder / entry.path
        try:
            if file_hash(job, path) != entry.sha256:
                raise damaged(path, "its contents have changed")
        except (FileNotFoundError, IsADirectoryError) as error:
            raise missing(folder, entry) from error
        job.count_read(entry.bytes)
        job.progress.advance(entry.bytes)

    job.progress.stage("hashing files", sum(file.bytes for _, file in files), "bytes")
    each(files, compare, job.threads)
    for path in kept_files(graph):
        with suppress(FileNotFoundError):  # computed anew meanwhile
            if not is_intact(job, path):
                raise StoreError(f"The kept result {path} is damaged. Delete it; the graph itself is whole.")


def _check_adjacency(job: Job, graph: Graph, name: str) -> tuple[int, int]:
    """Compare its list lengths with the vertex table. Returns hash sums of its arcs and their reverses."""
    adjacency = Adjacency(job, graph, name)
    sums = [[0, 0, 0] for _ in range(job.threads)]

    def add(task: Task[int]) -> None:
        vertices, offsets, neighbors, _ = adjacency.read(task.item, task.worker)
        if not _lists_ascend(vertices, offsets, neighbors):
            raise damaged(graph.path, f"the {name} adjacency has a list out of order, or a self-loop")
        totals = sums[task.worker]
        totals[0] += _sum_arcs(vertices, offsets, neighbors, False)
        totals[1] += _sum_arcs(vertices, offsets, neighbors, True)
        totals[2] += _sum_degrees(vertices, np.diff(offsets))
        job.progress.advance(len(neighbors))

    job.progress.stage(f"checking the {name} adjacency", adjacency.entry.arcs)
    each(range(len(adjacency.arcs)), add, job.threads)
    job.passes += 1
    forward, backward, degrees = (sum(totals) % _MODULUS for totals in zip(*sums, strict=True))
    for vertices, (column,), _ in read_vertex_table(job, graph, [_DEGREE_COLUMNS[name]]):
        degrees -= _sum_degrees(vertices, to_numpy(column, np.uint32))
    if degrees % _MODULUS:
        raise damaged(graph.path, f"the {name} adjacency does not have the vertex table's degrees")
    return forward, backward


@helper
def _scramble(high: int, low: int) -> int:
    return scramble(signed(high) << 32 | signed(low))


@kernel
def _lists_ascend(vertices: U32, offsets: U32, neighbors: U32) -> bool:
    good = True
    for row in range(len(vertices)):
        previous = -1
        for neighbor in neighbors[offsets[row] : offsets[row + 1]]:
            good &= (previous < neighbor) & (neighbor != vertices[row])
            previous = signed(neighbor)
    return good


@kernel
def _sum_arcs(vertices: U32, offsets: U32, neighbors: U32, backward: bool) -> int:
    total = unsigned(0)
    for row in range(len(vertices)):
        vertex = vertices[row]
        for neighbor in neighbors[offsets[row] : offsets[row + 1]]:
            total += unsigned(_scramble(neighbor, vertex) if backward else _scramble(vertex, neighbor))
    return signed(total)


@kernel
def _sum_degrees(vertices: U32, degrees: U32) -> int:
    total = unsigned(0)
    for row in range(len(vertices)):
        total += unsigned(_scramble(1, vertices[row])) * unsigned(degrees[row])
    return signed(total)
