"""`core_numbers` and its result."""

import os
from dataclasses import asdict
from typing import Any, Unpack

import numpy as np

from streamcore.cluster.worker_pool import Round, WorkerPool
from streamcore.cores.bounds import count_levels, most_levels
from streamcore.cores.options import METHODS, directed_option
from streamcore.cores.plan import Decomposition, decompose
from streamcore.cores.shells import removal_order
from streamcore.engine.access import working_on
from streamcore.engine.distributed import joining
from streamcore.engine.result import VertexValues
from streamcore.engine.sweep import Sweep
from streamcore.runtime.docstrings import documented
from streamcore.runtime.errors import OptionError, choice, whole_number
from streamcore.runtime.job import Job, running
from streamcore.store.graph import Graph
from streamcore.store.options import GraphOptions
from streamcore.store.properties import Properties


class CoreNumbers(VertexValues):
    """The table is `vertex, core`, by ascending id. Unless `exact`, its values are upper bounds.

    `reason` says why `stats.method` ran, `trace` what each pass did, and `shell_sizes[k]` how many
    vertices have core number k. `rounds` says what a cluster exchanged.
    """

    _KEYS = ("vertices", "edges", "max_core", "mean_core", "exact", "verified", "mode", "reason")

    def __init__(
        self, job: Job, graph: Graph, mode: str, found: Decomposition, verified: bool, rounds: list[Round]
    ) -> None:
        super().__init__(job, graph, "core", found.cores)
        counts = job.budget.array(most_levels(graph), np.int64)
        for _, cores in found.cores.batches():
            count_levels(cores, counts)

        self.edges = graph.edges
        if mode == "undirected":
            self.edges = Properties(graph).arcs() // 2
        self.max_core = int(np.flatnonzero(counts).max(initial=0))
        self.shell_sizes = counts[: self.max_core + 1].copy()
        self.mean_core = int((self.shell_sizes * np.arange(self.max_core + 1)).sum()) / max(1, self.vertices)
        self.exact, self.verified, self.mode = found.exact, verified, mode
        self.reason, self.trace, self.rounds = found.reason, found.trace, rounds
        self.stats = job.stats(found.method)

    def to_dict(self) -> dict[str, Any]:
        return {**super().to_dict(), "trace": list(map(asdict, self.trace)), "rounds": list(map(asdict, self.rounds))}

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the core sizes and the convergence to a .png, .svg or .pdf file. Needs the `plot` extra."""
        from streamcore.cores.plot import draw_cores
        from streamcore.formats.writers.plots import figure_file

        with running(self._settings) as job, figure_file(job, path, self._graph._inputs) as figure:
            draw_cores(figure, self.shell_sizes, self.trace, self.exact)


@documented
def core_numbers(
    graph: Any,
    *,
    method: str = "auto",
    mode: str = "undirected",
    max_passes: int | None = None,
    verify: bool = False,
    fresh: bool = False,
    cluster: str | None = None,
    client: Any = None,
    **options: Unpack[GraphOptions],
) -> CoreNumbers:
    """Each vertex's core number: the largest k such that it lies in a subgraph in which every degree is k or more.

    Parameters
    ----------
    <graph>
    method : {"auto", "peel", "emcore", "montresor", "psw"}, default "auto"
        All give the same numbers. "auto" takes the copy kept with the store, or else the fastest that fits.
    <mode>
    max_passes : int, optional
        Stop after this many passes over the graph. Unless they were enough, the values are upper bounds.
    verify : bool, default False
        Prove the answer by other means.
    <fresh>
    <cluster>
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
    """
    choice("--method", method, METHODS)
    if max_passes is not None:
        max_passes = whole_number("--max-passes", max_passes, 1)
        if verify:
            raise OptionError("--verify proves exact answers, and --max-passes gives bounds. Leave one out.")
    pool = WorkerPool(cluster, client)
    if pool and (method not in ("auto", "montresor") or max_passes is not None):
        raise OptionError("A cluster runs Montresor's protocol to its end. Leave --method and --max-passes out.")
    with pool, working_on(graph, options, directed_option(mode), fresh=fresh, first=joining(pool)) as (job, opened):
        found = decompose(job, opened, mode, method, max_passes, pool)
        if verify:
            job.measure()
            removal_order(Sweep(job, opened, mode), found.cores).close()
        return CoreNumbers(job, opened, mode, found, verify, pool.rounds)
