"""`pagerank` and its result."""

import os
from functools import cached_property, partial
from importlib import import_module
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack, overload

import numpy as np

from streamcore.centrality.conjugate_gradients import conjugate_gradients
from streamcore.centrality.options import DAMPING, TOLERANCE
from streamcore.centrality.power_iteration import power_iteration
from streamcore.cluster.worker_pool import WorkerPool
from streamcore.engine import planner
from streamcore.engine.access import Needs, working_on
from streamcore.engine.degrees import read_degrees, weighted_degrees
from streamcore.engine.distributed import exchanging, joining
from streamcore.engine.results.tables import VertexValues
from streamcore.engine.sweep import Sweep
from streamcore.formats.options import checked
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.docstrings import documented
from streamcore.runtime.errors import OptionError, whole_number
from streamcore.runtime.job import Job, running
from streamcore.runtime.stats import rounds_as_dict
from streamcore.store.graph import Graph
from streamcore.store.options import GraphOptions, TableShape
from streamcore.store.properties import Properties
from streamcore.store.results import vertex_values

if TYPE_CHECKING:
    from streamcore.engine.periods import Periods

_TOP = 10

_STATE_BYTES = 32  # for each vertex


class PageRank(VertexValues):
    """The table is `vertex, weight`, by ascending id. The weights sum to 1. `rounds` says what a cluster exchanged."""

    _KEYS = ("vertices", "top")

    def __init__(self, job: Job, graph: Graph, values: SpillArray, pool: WorkerPool) -> None:
        super().__init__(job, graph, {"weight": values})
        self.rounds, self.stats = pool.rounds, job.stats("cluster" if pool else "pagerank")

    def to_dict(self) -> dict[str, Any]:
        return {**super().to_dict(), **rounds_as_dict(self.rounds)}

    @cached_property
    def top(self) -> list[dict[str, Any]]:
        """The ten largest, as dictionaries of `vertex` and `weight`. Of equal ones, the smaller id comes first."""
        with running(self._settings) as job:
            return list(self._largest(job, _TOP).to_pylist())


@overload
def pagerank(
    graph: Any,
    *,
    damping: float = DAMPING,
    tolerance: float = TOLERANCE,
    iterations: int | None = None,
    weighted: bool = False,
    personalize: Any = None,
    personalize_decimal: str | None = None,
    personalize_encoding: str | None = None,
    fresh: bool = False,
    cluster: str | None = None,
    client: Any = None,
    by: None = None,
    sides: bool = False,
    top: int | None = None,
    **options: Unpack[GraphOptions],
) -> PageRank: ...
@overload
def pagerank(graph: Any, *, by: str, **options: Any) -> "Periods": ...
@documented  # type: ignore[misc]  # the second form leaves its keywords open
def pagerank(
    graph: Any,
    *,
    damping: float = DAMPING,
    tolerance: float = TOLERANCE,
    iterations: int | None = None,
    weighted: bool = False,
    personalize: Any = None,
    personalize_decimal: str | None = None,
    personalize_encoding: str | None = None,
    fresh: bool = False,
    cluster: str | None = None,
    client: Any = None,
    by: str | None = None,
    sides: bool = False,
    top: int | None = None,
    **options: Unpack[GraphOptions],
) -> "PageRank | Periods":
    """Each vertex's PageRank: the share of its time that a random walk spends there.

    At each step the walk follows one of its vertex's out-arcs, or else jumps. From a vertex without out-arcs it
    always jumps. An undirected edge is an arc in each direction. The options mean what they do in networkx, and the
    answer is the same to the last bit under any budget. With the defaults, it is kept with the store.

    Parameters
    ----------
    <graph>
    damping : float, default 0.85
        The chance of following an arc: from 0 to below 1.
    tolerance : float, default 1e-9
        The errors of all values together are below ten times this.
    iterations : int, optional
        In place of a tolerance: exactly so many steps of the power method from an even start, as in LDBC Graphalytics.
    weighted : bool, default False
        Follow arcs in proportion to their weights, which must not be negative.
    personalize : path, mapping, table or list, optional
        Where a jump lands: evenly on a list of vertices, or in proportion to a number for each. By default it
        lands evenly on all.
    personalize_decimal, personalize_encoding : str, optional
        The decimal mark and the encoding of that file, where they cannot be guessed.
    <fresh>
    <cluster>
    <by>
    <sides>
    <top>
    <reading>
    <resources>

    Returns
    -------
    PageRank
        With `top`, the ten largest. `to_arrow()` and `write(path)` give the table `vertex, weight`.

    Raises
    ------
    <errors>
    <cluster errors>

    References
    ----------
    Brin and Page, "The Anatomy of a Large-Scale Hypertextual Web Search Engine", 1998.

    Examples
    --------
    >>> import streamcore as sc
    >>> [(row["vertex"], round(row["weight"], 4)) for row in sc.pagerank("edges.txt").top[:2]]
    [(4, 0.2841), (1, 0.2085)]
    """
    if not isinstance(tolerance, Real) or not 0 < float(tolerance) < 1:
        raise OptionError(f"--tolerance must be a number between 0 and 1, not {tolerance!r}.")
    if not isinstance(damping, Real) or not 0 <= float(damping) < 1:
        raise OptionError(f"--damping must be a number from 0 to below 1, not {damping!r}.")
    if iterations is not None:
        iterations = whole_number("--iterations", iterations, 0)
        if tolerance != TOLERANCE:
            raise OptionError("--iterations and --tolerance both say when to stop. Leave one out.")
    reading = checked({"decimal": personalize_decimal, "encoding": personalize_encoding})
    # Only a personalization needs the readers, whose kernels take time to load.
    reader = None if personalize is None else import_module("streamcore.centrality.personalization")
    pool, needed, unused = WorkerPool(cluster, client), "--weighted" * bool(weighted), "--weighted" * (not weighted)
    shape = TableShape.of(sides, top)

    def answer(job: Job, opened: Graph) -> PageRank:
        if isinstance(personalize, str | os.PathLike):
            opened._inputs.append(Path(personalize))
        jumps = None if reader is None else reader.read_jumps(job, opened, personalize, reading)
        values = pagerank_values(job, opened, float(damping), float(tolerance), bool(weighted), jumps, pool, iterations)
        return PageRank(job, opened, values, pool)

    if by is not None:
        from streamcore.engine.periods import by_period

        if personalize is not None:
            raise OptionError("--personalize names vertices that a period may lack. Run each period with --where.")
        return by_period(
            graph, by, options, Needs("", needed, unused), shape, pool, answer, {"top": "largest PageRank"}
        )
    work = working_on(graph, options, "", needed, unused, fresh, joining(pool), shape=shape)
    with pool, work as (job, opened), exchanging(pool, job, opened):
        return answer(job, opened)


def pagerank_values(
    job: Job,
    graph: Graph,
    damping: float = DAMPING,
    tolerance: float = TOLERANCE,
    weighted: bool = False,
    jumps: SpillArray | None = None,
    pool: WorkerPool | None = None,
    iterations: int | None = None,
) -> SpillArray:
    """By vertex number, on disk. Those of the defaults are kept with the store."""
    is_default = (damping, tolerance, weighted, jumps, iterations) == (DAMPING, TOLERANCE, False, None, None)
    if is_default and not pool and (values := vertex_values.recall(job, graph, "pagerank", np.float64)) is not None:
        return values
    out_weights = weighted_degrees(job, graph, "out-arcs", pool) if weighted else read_degrees(job, graph, "out-arcs")
    is_symmetric = not weighted and not graph.directed and iterations is None
    solve = conjugate_gradients if is_symmetric else partial(power_iteration, iterations=iterations)
    sent = graph.vertices * (4 if is_symmetric else 8)
    threads = job.threads
    planner.overlap_reads(job, 4 * Properties(graph).arcs("in") + _STATE_BYTES * graph.vertices, beside=sent)
    values = solve(Sweep(job, graph, "in-arcs", weighted), out_weights, jumps, damping, tolerance, pool)
    job.keep_threads(threads)
    if is_default:
        vertex_values.keep(job, graph, "pagerank", values)
    return values
