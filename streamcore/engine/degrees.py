"""Each vertex's degree, from the vertex table, and the sum of its edges' weights."""

import numpy as np

from streamcore.cluster.worker_pool import WorkerPool
from streamcore.engine import planner
from streamcore.engine.distributed import filled
from streamcore.engine.sweep import Span, Sweep
from streamcore.engine.window import Window
from streamcore.formats.arrays import to_numpy
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.errors import InputError
from streamcore.runtime.job import Job
from streamcore.runtime.process.parallel import Task, each
from streamcore.store.format.manifest import FileEntry
from streamcore.store.graph import Graph
from streamcore.store.vertices.ids import id_of_vertex
from streamcore.store.vertices.table import read_vertex_table

_COLUMNS = {"undirected": ["degree"], "in": ["in_degree"], "out": ["out_degree"], "total": ["out_degree", "in_degree"]}
_ARCS_PER_DEGREE = 8  # whose vertex column takes as long to decode as one degree takes to read


def read_degrees(
    job: Job, graph: Graph, view: str = "undirected", in_memory: bool = False, as_bytes: bool = False
) -> SpillArray:
    """The length of each vertex's list in a view, by vertex number. `as_bytes` is for graphs where all fit one."""
    dtype = np.dtype(np.uint8 if as_bytes else np.uint32)
    at_hand = in_memory or planner.fits(job, dtype.itemsize * graph.vertices)
    degrees = SpillArray(job, dtype, graph.vertices, dtype.itemsize * graph.vertices * at_hand)
    names = _COLUMNS[view.removesuffix("-arcs") if graph.directed else "undirected"]

    def read(task: Task[FileEntry]) -> None:
        for vertices, columns, _ in read_vertex_table(job, graph, names, [task.item]):
            total = to_numpy(columns[0], np.uint32)
            if len(columns) > 1:
                total = np.minimum(total.astype(np.int64) + to_numpy(columns[1], np.uint32), 0xFFFFFFFF)
            degrees.put(vertices, total)
            job.progress.advance(len(vertices))

    job.progress.stage("reading degrees", graph.vertices, "vertices")
    each(graph._manifest.vertex_table, read, job.threads)
    if not in_memory:
        planner.spill(job, degrees)
    return degrees


def decode_by_degrees(sweep: Sweep) -> None:
    """Let the sweep cut its windows by the degrees, if those are quicker to read than the windows' vertex column."""
    if sweep.view not in ("in", "out", "total") and sweep.arcs > _ARCS_PER_DEGREE * sweep.vertices:
        sweep.use_degrees(read_degrees(sweep.job, sweep.graph, sweep.view).part)


def refuse_negative(sweep: Sweep, window: Window) -> None:
    if window.weights.min(initial=0) < 0:
        arc = int((window.weights < 0).argmax())
        vertex = window.vertices[window.offsets.searchsorted(arc, side="right") - 1]
        remedy = "Leave --weighted out, or import with --min-weight 0 to drop such edges"
        problem = f"an edge has the negative weight {window.weights[arc]:g}. {remedy}"
        raise weight_error(sweep, vertex, problem)


def weight_error(sweep: Sweep, vertex: int, problem: str) -> InputError:
    return InputError(f"At the vertex {id_of_vertex(sweep.job, sweep.graph, vertex)!r}, {problem}.")


def weighted_degrees(job: Job, graph: Graph, view: str, pool: WorkerPool | None = None) -> SpillArray:
    """The sum of the weights in each vertex's list, by vertex number. Raises InputError if one is negative.

    Weights are added as whole multiples of a tiny part of the list's largest, so their order cannot matter.
    """
    return filled(Sweep(job, graph, view, weighted=True), np.float64, _add_weights, pool)


def _add_weights(sweep: Sweep, sums: SpillArray) -> None:
    def by_row(operation: np.ufunc, values: Array, window: Window) -> Array:
        return operation.reduceat(values, window.offsets[:-1].astype(np.int64))

    def add(span: Span) -> None:
        largest, lengths, totals = np.zeros(1), np.zeros(1, np.int64), np.zeros(1, np.int64)
        for window in span:  # several only for a hub, each with that one row
            refuse_negative(sweep, window)
            largest = np.maximum(largest, by_row(np.maximum, window.weights, window))
            lengths = lengths + np.diff(window.offsets)
        (_, exponents), (_, length_bits) = np.frexp(largest), np.frexp(lengths)
        shifts = 62 - length_bits - exponents  # so that the whole list's sum is below 2^62
        for window in span:
            units = np.rint(np.ldexp(window.weights, np.repeat(shifts, np.diff(window.offsets))))
            totals = totals + by_row(np.add, units.astype(np.int64), window)
        with np.errstate(over="ignore"):
            found = np.ldexp(totals.astype(np.float64), -shifts)
        if (extreme := (found > 1e300) | ((found > 0) & (found < 1e-300))).any():
            problem = "the weights are too large or small to add. Scale them"
            raise weight_error(sweep, window.vertices[extreme.argmax()], problem)
        sums.put(window.vertices, found)

    sweep.run("adding weights", add)
