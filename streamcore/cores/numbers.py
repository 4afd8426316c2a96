"""`core_numbers` and its result."""

import math
import os
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, Unpack, overload

import numpy as np

from streamcore.cluster.worker_pool import WorkerPool
from streamcore.cores.bounds import count_levels, most_levels
from streamcore.cores.histogram import Bin, bins_of
from streamcore.cores.options import METHODS, directed_option
from streamcore.cores.plan import Decomposition, decompose, in_layers
from streamcore.cores.shells import removal_order
from streamcore.engine.access import Needs, working_on
from streamcore.engine.distributed import exchanging, joining
from streamcore.engine.results.tables import VertexValues
from streamcore.engine.sweep import Sweep
from streamcore.runtime.arrays.spill_array import Array
from streamcore.runtime.docstrings import documented
from streamcore.runtime.errors import OptionError, choice, whole_number
from streamcore.runtime.job import Job, running
from streamcore.runtime.kernels.jit import I64, U32
from streamcore.runtime.stats import Round
from streamcore.store.graph import Graph
from streamcore.store.options import GraphOptions, TableShape
from streamcore.store.properties import Properties
from streamcore.store.vertices.ids import names_of

if TYPE_CHECKING:
    from streamcore.engine.periods import Periods

_WEIGHTED_LEVELS = 200


class CoreNumbers(VertexValues):
    """The table is `vertex, core`, by ascending id. Unless `exact`, its values are upper bounds.

    `reason` says why `stats.method` ran, `trace` what each pass did, and `shell_sizes[k]` how many
    vertices have core number k. `rounds` says what a cluster exchanged. If `weighted`, core numbers are floats, and
    `shell_sizes` is None. `layers` counts the layers, if the table has that column, and is None otherwise.
    """

    _KEYS = ("vertices", "edges", "max_core", "mean_core", "exact", "verified", "mode", "weighted", "reason")

    def __init__(
        self, job: Job, graph: Graph, mode: str, found: Decomposition, verified: bool, rounds: list[Round]
    ) -> None:
        super().__init__(job, graph, {"core": found.cores} | ({"layer": found.layers} if found.layers else {}))
        self.edges, self.weighted = graph.edges, found.cores.dtype == np.float64
        if mode == "undirected":
            self.edges = Properties(graph).arcs() // 2
        self.max_core: float = 0
        self.shell_sizes: I64 | None = None
        if self.weighted:
            self.max_core = max((float(cores.max()) for _, cores in found.cores.parts()), default=0.0)
            self.mean_core = math.fsum((cores / self.vertices).sum() for _, cores in found.cores.parts())
        else:
            counts = job.budget.array(most_levels(graph), np.int64)
            for _, cores in found.cores.batches():
                count_levels(cores, counts)
            self.max_core = largest = int(np.flatnonzero(counts).max(initial=0))
            self.shell_sizes = counts[: largest + 1].copy()
            self.mean_core = int((self.shell_sizes * np.arange(largest + 1)).sum()) / max(1, self.vertices)
        self.layers = found.layers.largest() if found.layers else None
        self.exact, self.verified, self.mode = found.exact, verified, mode
        self.reason, self.trace, self.rounds = found.reason, found.trace, rounds
        self.stats = job.stats(found.method)

    def to_dict(self) -> dict[str, Any]:
        figures = super().to_dict() | ({} if self.layers is None else {"layers": self.layers})
        figures["shell_sizes"] = None if self.shell_sizes is None else self.shell_sizes.tolist()
        return figures | {"trace": list(map(asdict, self.trace)), "rounds": list(map(asdict, self.rounds))}

    def plot(self, path: str | os.PathLike[str], *, curve: bool = False) -> None:
        """Draw the cores' sizes and the innermost vertices to a .png, .svg or .pdf file. Needs the `plot` extra.

        With `curve`, draw only the sizes.
        """
        from streamcore.cores.plot import MOST_DRAWN, draw_cores, draw_curve
        from streamcore.engine.excerpt import excerpt_of
        from streamcore.formats.writers.plots import figure_file

        with running(self._settings) as job, figure_file(job, path, self._graph._inputs) as figure:
            if curve:
                draw_curve(figure, *self._histogram(), self.exact)
                return
            shown = excerpt_of(job, self._graph, self._deepest(MOST_DRAWN))
            draw_cores(figure, *self._histogram(), shown, self._values.take(shown.vertices), self.trace, self.exact)

    def _deepest(self, count: int) -> U32:
        """The vertices with the largest core numbers. Among equal ones, hubs come first."""
        vertices, cores = np.zeros(0, np.int64), np.zeros(0)
        for first, batch in self._values.parts():
            rows = np.flatnonzero(batch > (cores[-1] if len(cores) == count else -1))
            vertices, cores = np.append(vertices, rows + first), np.append(cores, batch[rows])
            order = np.argsort(-cores, kind="stable")[:count]
            vertices, cores = vertices[order], cores[order]
        return vertices.astype(np.uint32)

    def _innermost(self, most: int) -> list[Any]:
        vertices = self._deepest(most)
        vertices = vertices[self._values.take(vertices) == self.max_core]
        with running(self._settings) as job:
            return names_of(job, self._graph, vertices)

    def _bins(self) -> list[Bin]:
        return bins_of(*self._histogram())

    def _histogram(self) -> tuple[Array, I64]:
        """Ascending levels, and the count of vertices from each to before the next."""
        if self.shell_sizes is not None:
            return np.arange(len(self.shell_sizes)), self.shell_sizes
        levels = np.unique(np.linspace(0, self.max_core, _WEIGHTED_LEVELS + 1))
        counts = np.zeros(len(levels), np.int64)
        for _, cores in self._values.parts():
            counts += np.bincount(levels.searchsorted(cores, side="right") - 1, minlength=len(levels))
        return levels, counts


@overload
def core_numbers(
    graph: Any,
    *,
    method: str = "auto",
    mode: str = "undirected",
    weighted: bool = False,
    layers: bool = False,
    max_passes: int | None = None,
    verify: bool = False,
    fresh: bool = False,
    cluster: str | None = None,
    client: Any = None,
    by: None = None,
    sides: bool = False,
    top: int | None = None,
    **options: Unpack[GraphOptions],
) -> CoreNumbers: ...
@overload
def core_numbers(graph: Any, *, by: str, **options: Any) -> "Periods": ...
@documented  # type: ignore[misc]  # the second form leaves its keywords open
def core_numbers(
    graph: Any,
    *,
    method: str = "auto",
    mode: str = "undirected",
    weighted: bool = False,
    layers: bool = False,
    max_passes: int | None = None,
    verify: bool = False,
    fresh: bool = False,
    cluster: str | None = None,
    client: Any = None,
    by: str | None = None,
    sides: bool = False,
    top: int | None = None,
    **options: Unpack[GraphOptions],
) -> "CoreNumbers | Periods":
    """Each vertex's core number: the largest k such that it lies in a subgraph in which every degree is k or more.

    Parameters
    ----------
    <graph>
    method : {"auto", "peel", "emcore", "montresor", "psw"}, default "auto"
        All give the same numbers. "auto" takes the copy kept with the store, or else the fastest that fits.
    <mode>
    weighted : bool, default False
        Add up the weights of a vertex's edges in place of counting them. None may be negative. Each core number is
        then an exact sum, rounded once to a float. There is no "emcore" for these.
    layers : bool, default False
        Add the column `layer`: the round, from 1, in which the vertex goes when each round removes all those that have
        too few neighbors left for the next core. It is the onion decomposition.
    max_passes : int, optional
        Stop after this many passes over the graph. Unless they were enough, the values are upper bounds.
    verify : bool, default False
        Prove the answer by other means.
    <fresh>
    <cluster>
    <by>
    <sides>
    <top>
    <reading>
    <resources>

    Returns
    -------
    CoreNumbers
        With `max_core`, `mean_core`, `shell_sizes` and `exact`. `to_arrow()` and `write(path)` give the table
        `vertex, core`.

    Raises
    ------
    VerificationError
        If `verify` finds the numbers wrong.
    <errors>
    <cluster errors>

    References
    ----------
    Khaouid, Barsky, Srinivasan and Thomo, "K-Core Decomposition of Large Networks on a Single PC", 2015.

    Examples
    --------
    >>> import streamcore as sc
    >>> sc.core_numbers("edges.txt").to_arrow().to_pydict()
    {'vertex': [1, 2, 3, 4, 5], 'core': [3, 3, 3, 3, 1]}
    >>> sc.core_numbers([("a", "b", 5), ("b", "c", 0.5)], weighted=True).to_arrow()["core"].to_pylist()
    [5.0, 5.0, 0.5]
    """
    choice("--method", method, METHODS)
    if max_passes is not None:
        max_passes = whole_number("--max-passes", max_passes, 1)
        if verify:
            raise OptionError("--verify proves exact answers, and --max-passes gives bounds. Leave one out.")
    pool = WorkerPool(cluster, client)
    if pool and (method not in ("auto", "montresor") or max_passes is not None):
        raise OptionError("A cluster runs Montresor's protocol to its end. Leave --method and --max-passes out.")
    if layers and (weighted or pool or max_passes is not None or method not in ("auto", "peel")):
        raise OptionError(
            "--layers are the rounds of the plain peel. Leave out --weighted, --method, --max-passes and --cluster."
        )
    if layers:
        from streamcore.cores.layers import onion_layers
    if weighted and method == "emcore":
        raise OptionError("--method emcore counts edges, and cannot weigh them. Leave it out with --weighted.")
    if weighted:  # only now, since their kernels take time to load
        from streamcore.cores.weighted import plan
    if weighted and verify:
        from streamcore.cores.weighted import proof

    needed, unused = ("--weighted", "") if weighted else ("", "--weighted")
    shape = TableShape.of(sides, top)

    def answer(job: Job, opened: Graph) -> CoreNumbers:
        if layers:
            found = in_layers(job, opened, mode, onion_layers)
        else:
            found = (plan.decompose if weighted else decompose)(job, opened, mode, method, max_passes, pool)
        if verify:
            job.measure()
            (proof.prove if weighted else removal_order)(Sweep(job, opened, mode, weighted), found.cores)
        return CoreNumbers(job, opened, mode, found, verify, pool.rounds)

    needs = Needs(directed_option(mode), needed, unused)
    if by is not None:
        from streamcore.engine.periods import by_period

        plotted = {"max_core": "largest core number", "mean_core": "mean core number"}
        return by_period(graph, by, options, needs, shape, pool, answer, plotted)
    work = working_on(
        graph, options, needs.direction, needed, unused, fresh, joining(pool), warn_of_stores=False, shape=shape
    )
    with pool, work as (job, opened), exchanging(pool, job, opened):
        return answer(job, opened)
