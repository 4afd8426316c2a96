"""`select_seeds` and its result."""

import os
from dataclasses import asdict
from functools import cached_property
from typing import Any, Unpack

import numpy as np
import pyarrow as pa

from streamcore.cluster.worker_pool import Round, WorkerPool
from streamcore.engine.access import working_on
from streamcore.engine.distributed import joining
from streamcore.engine.order import order_of
from streamcore.engine.result import TableResult
from streamcore.formats.arrays import required, table_of
from streamcore.formats.writers.tables import TableSink
from streamcore.influence.distributed import SharedSampling
from streamcore.influence.model import build_model, labels_of, mapped
from streamcore.influence.needs import influence_needs
from streamcore.influence.options import KEEPS, STOPS, Diffusion, diffusion, fraction
from streamcore.influence.sampling import LocalSampling, Sampling
from streamcore.influence.sketches import saved
from streamcore.influence.stopping import GREEDY, Goal, Verdict, is_certified, judge, sample_by_borgs, sample_by_opim
from streamcore.runtime.checkpoint import Checkpoint
from streamcore.runtime.docstrings import documented
from streamcore.runtime.errors import OptionError, choice, whole_number
from streamcore.runtime.job import Job, running
from streamcore.runtime.kernels.jit import F64, I64, kernel
from streamcore.runtime.process.parallel import spans
from streamcore.store.graph import Graph
from streamcore.store.options import GraphOptions
from streamcore.store.properties import Properties
from streamcore.store.vertices.ids import ids_of_vertices

_SEED_BYTES = 160  # as a Python object and as JSON
_PLOT_POINTS = 2000


class Seeds(TableResult):
    """The table is `rank, vertex, gain, spread`: each seed's marginal influence, and the total so far.

    `spread` comes from sketches that did not choose the seeds. With probability 1 - delta it is truly at least
    `lower_bound`, and no k seeds reach more than `upper_bound`, which is None if `keep` is a heuristic.
    """

    _KEYS = (
        "spread",
        "lower_bound",
        "upper_bound",
        "sketches",
        "sketches_stored",
        "sketch_bytes",
        "model",
        "p",
        "keep",
    )

    def __init__(
        self, job: Job, graph: Graph, verdict: Verdict, sketches: saved.Saved, method: str, rounds: list[Round]
    ) -> None:
        self.rounds = rounds
        vertex = Properties(graph).id_type
        super().__init__(job, graph, required(rank=pa.int64(), vertex=vertex, gain=pa.float64(), spread=pa.float64()))
        (self.model, self.p), self.keep, *sides = sketches
        k = float(len(verdict.seeds))  # the seeds themselves are influenced, whatever a sample says
        self.spread, self.lower_bound = max(k, verdict.spread), max(k, float(verdict.lower))
        self.upper_bound = max(k, float(verdict.upper)) if self.keep == "nosingles" else None
        self.sketches, self.sketches_stored = sum(side.drawn for side in sides), sum(side.stored for side in sides)
        self.sketch_bytes = sum(side.data.length for side in sides)
        self._ids = ids_of_vertices(job, graph, verdict.seeds)
        self._gains: F64 = job.budget.array(len(verdict.seeds), np.float64)
        self._gains[:] = verdict.gains
        _make_decreasing(self._gains, job.budget.array(len(self._gains), np.int64))
        self._gains *= graph.vertices / sketches.judging.drawn
        self._gains += (self.spread - verdict.spread) / k
        self.stats = job.stats(method)

    @cached_property
    def seeds(self) -> list[Any]:
        """Their ids, in the order of choice."""
        return self._first(len(self._gains))

    def _first(self, count: int) -> list[Any]:
        batches = spans(0, min(count, len(self._gains)), self._ids.batch_rows)
        return [name for span in batches for name in self._ids.take(np.arange(*span, dtype=np.uint32)).to_pylist()]

    def to_dict(self) -> dict[str, Any]:
        with running(self._settings) as job, job.budget.hold(_SEED_BYTES * len(self._gains), "this many seeds as JSON"):
            return {
                "seeds": self.seeds,
                **super().to_dict(),
                "rounds": list(map(asdict, self.rounds)),
                "stats": asdict(self.stats),
            }

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the diminishing returns to a .png, .svg or .pdf file. Needs the `plot` extra."""
        from streamcore.formats.writers.plots import figure_file
        from streamcore.influence.plot import draw_returns

        ranks = np.unique(np.linspace(0, len(self._gains) - 1, _PLOT_POINTS).astype(np.int64))
        totals = np.cumsum(np.add.reduceat(self._gains, np.append(0, ranks[:-1] + 1)))
        with running(self._settings) as job, figure_file(job, path, self._graph._inputs) as figure:
            draw_returns(figure, ranks + 1, self._gains[ranks], totals)

    def _emit(self, job: Job, sink: TableSink) -> None:
        total = 0.0
        for start, stop in spans(0, len(self._gains), self._ids.batch_rows):
            gains, ids = self._gains[start:stop], self._ids.take(np.arange(start, stop, dtype=np.uint32))
            totals = np.cumsum(np.append(total, gains))[1:]
            sink(table_of(self._schema, np.arange(start, stop) + 1, ids, gains, totals))
            total = float(totals[-1])


@documented
def select_seeds(
    graph: Any,
    k: int,
    *,
    model: str | None = None,
    p: float | str | None = None,
    epsilon: float = 0.1,
    delta: float | None = None,
    seed: int = 0,
    stop: str = "opim",
    keep: str = "nosingles",
    save_sketches: str | os.PathLike[str] | None = None,
    sketches: str | os.PathLike[str] | None = None,
    cluster: str | None = None,
    client: Any = None,
    **options: Unpack[GraphOptions],
) -> Seeds:
    """The k vertices from which influence spreads furthest.

    With probability 1 - delta, their expected spread is at least 1 - 1/e - epsilon of the best that is possible. They
    are chosen on sketches: random samples, each of the vertices that could influence one vertex.

    Parameters
    ----------
    <graph>
    k : int
        How many seeds to choose.
    <diffusion>
    epsilon : float, default 0.1
        A smaller one gives better seeds, and takes more sketches.
    delta : float, optional
        The chance that the guarantee fails. The default is one over the count of vertices.
    stop : {"opim", "borgs"}, default "opim"
        The rule that ends sampling. "borgs" takes far longer.
    keep : {"nosingles", "ctt1", "ctt2"}, default "nosingles"
        Which sketches to store. The last two are heuristics, and give up the guarantee.
    save_sketches : path, optional
        A new folder in which to save the sketches, for later calls.
    <cluster>
    <reading>
    <resources>

    Returns
    -------
    Seeds
        With `seeds`, `spread`, `lower_bound` and `upper_bound`. `to_arrow()` and `write(path)` give the table
        `rank, vertex, gain, spread`.

    Raises
    ------
    <errors>
    <cluster errors>

    References
    ----------
    Popova, "Scalable Analytics of Massive Graphs", 2018, chapters 4 to 7.

    Examples
    --------
    >>> import streamcore as sc
    >>> found = sc.select_seeds([(0, 1), (1, 2), (1, 3), (4, 5)], k=2, p=1, directed=True)
    >>> found.seeds, found.spread
    ([0, 4], 6.0)
    """
    k, seed, chosen = whole_number("-k", k, 1), whole_number("--seed", seed, 0), diffusion(model, p)
    fraction("--epsilon", epsilon, GREEDY), fraction("--delta", 0.5 if delta is None else delta, 1)
    choice("--stop", stop, STOPS), choice("--keep", keep, KEEPS)
    target = None if save_sketches is None else saved.check_target(save_sketches)
    pool = WorkerPool(cluster, client)
    if pool and sketches is not None:
        raise OptionError("--sketches needs no sampling, so a cluster has nothing to do. Leave one out.")
    with (
        pool,
        working_on(
            graph,
            options,
            needs_weights="-p weight" * (p == "weight"),
            could_weigh="-p weight" * (p is None and sketches is None),
            weights_as=saved.weight_options(sketches),
            first=joining(pool),
        ) as (job, opened),
    ):
        if k > opened.vertices:
            raise OptionError(f"-k is {k:,}, but the graph has only {opened.vertices:,} vertices. Lower it.")
        job.require(influence_needs(opened), "influence on this graph")
        goal = Goal(opened.vertices, k, epsilon, delta or 1 / max(2, opened.vertices))
        if sketches is not None:
            drawn, method = saved.load(job, sketches, opened, model, p), "sketches"
            verdict = judge(job, goal, drawn.choosing, drawn.judging)
            if drawn.keep == "nosingles" and not is_certified(verdict, goal):
                job.progress.warn("these sketches are too few to certify this k and epsilon; the bounds still hold")
        else:
            sampling = _sampling(job, opened, pool, chosen, seed, keep, k)
            sampling.resume(
                Checkpoint(job, ("seeds", Properties(opened).fingerprint(), chosen, seed, keep, stop, goal))
            )
            if stop == "opim":
                verdict = sample_by_opim(job, goal, sampling, heuristic=keep != "nosingles")
            else:
                verdict = sample_by_borgs(job, goal, sampling, opened.edges * (1 if opened.directed else 2))
            drawn, method = saved.Saved(chosen, keep, sampling.choosing, sampling.judging), sampling.method
            del sampling
        if target is not None:
            saved.save(target, opened, drawn)
        seeds = mapped(labels_of(job, order_of(job, opened))[1], verdict.seeds)
        return Seeds(job, opened, verdict._replace(seeds=seeds), drawn, method, pool.rounds)


def _sampling(job: Job, graph: Graph, pool: WorkerPool, chosen: Diffusion, seed: int, keep: str, k: int) -> Sampling:
    model, sweep = build_model(job, graph, chosen, seed)
    if pool:
        return SharedSampling(pool, job, graph, model, chosen, seed, keep, k)
    return LocalSampling(job, graph, model, sweep, keep, k)


@kernel
def _make_decreasing(values: F64, starts: I64) -> None:
    """Average neighboring values that rise, as only sampling noise makes gains do. The sum is kept."""
    blocks = 0  # block b begins at starts[b], where its mean stands
    for index in range(len(values)):
        starts[blocks], blocks = index, blocks + 1
        while blocks > 1 and values[starts[blocks - 2]] < values[starts[blocks - 1]]:
            first, second = starts[blocks - 2], starts[blocks - 1]
            total = values[first] * (second - first) + values[second] * (index + 1 - second)
            values[first], blocks = total / (index + 1 - first), blocks - 1
    for block in range(blocks):
        for index in range(starts[block], starts[block + 1] if block + 1 < blocks else len(values)):
            values[index] = values[starts[block]]
