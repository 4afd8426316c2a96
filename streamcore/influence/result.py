"""What `select_seeds` returns."""

import os
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from streamcore.engine.results import id_lists
from streamcore.engine.results.tables import TableResult
from streamcore.formats.arrays import required, table_of
from streamcore.formats.writers.tables import TableSink
from streamcore.influence.labels import Labels
from streamcore.influence.sketches import saved
from streamcore.influence.verdict import Goal, Verdict
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job, running
from streamcore.runtime.kernels.jit import F64
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.stats import Round
from streamcore.runtime.tuning import TUNING
from streamcore.store.graph import Graph
from streamcore.store.properties import Properties
from streamcore.store.vertices.ids import ids_of_vertices

_PLOT_POINTS = 2000


class Seeds(TableResult):
    """The table is `rank, vertex, gain, spread`: each seed's marginal influence, and the total so far.

    `spread` comes from sketches that did not choose the seeds. With probability 1 - delta it is truly at least
    `lower_bound`, and no allowed seeds reach more than `upper_bound`, which is None if `keep` is a heuristic.
    `cost` is None without `costs`; with them, the table has each seed's `cost` too. `baselines` is None without
    `compare`. `single_share` is the share of the `sketches` that hold only one vertex. There are no sketches
    if the method is `forward`.
    """

    _KEYS = (
        "spread",
        "lower_bound",
        "upper_bound",
        "sketches",
        "sketches_stored",
        "sketch_bytes",
        "single_share",
        "model",
        "p",
        "keep",
        "cost",
    )

    def __init__(
        self,
        job: Job,
        graph: Graph,
        goal: Goal,
        labels: Labels,
        verdict: Verdict,
        sketches: saved.Saved,
        rounds: list[Round],
    ) -> None:
        self.rounds, self._audience = rounds, goal.audience._replace(units=None)
        vertex = Properties(graph).id_type
        floats = dict.fromkeys(["gain", "spread", "cost"][: 2 + (goal.limits.spend is not None)], pa.float64())
        super().__init__(job, graph, required(rank=pa.int64(), vertex=vertex, **floats))
        self._costs, self._baselines = SpillArray(job, np.float64), dict[str, F64]()
        for start, stop in spans(0, len(verdict.seeds) * ("cost" in floats), TUNING.batch_rows):
            assert goal.limits.costs is not None
            self._costs.append(goal.limits.costs.take(verdict.seeds[start:stop]))
        (self.model, self.p), self.keep, *sides = sketches
        self.spread, self.lower_bound = max(verdict.spread, verdict.lower), float(verdict.lower)
        self.upper_bound = float(verdict.upper) if self.keep == "nosingles" else None
        spend = goal.limits.spend
        self.cost = None if spend is None else min(spend, goal.limits.cost_of(verdict.seeds))
        self.sketches, self.sketches_stored = sum(side.drawn for side in sides), sum(side.stored for side in sides)
        judging = sketches.judging  # which leaves out only those of one vertex
        self.single_share = 1 - (judging.stored + judging.stopped) / judging.drawn if judging.drawn else None
        self.sketch_bytes = sum(side.data.length for side in sides)
        self._ids, self._gains = ids_of_vertices(job, graph, labels.vertices(verdict.seeds)), verdict.gains
        self._gains *= goal.audience.worth / sketches.judging.drawn if self.sketches else 1
        self._gains += (self.spread - verdict.spread) / max(1, len(self._gains))  # the seeds reach themselves at least

    @cached_property
    def seeds(self) -> list[Any]:
        """Their ids, in the order of choice."""
        return self._first(len(self._gains))

    @property
    def baselines(self) -> dict[str, float] | None:
        """The spread of the seeds that `degree`, `pagerank` and `core` would choose."""
        return {name: float(gains.sum()) for name, gains in self._baselines.items()} or None

    def _first(self, count: int) -> list[Any]:
        batches = spans(0, min(count, len(self._gains)), self._ids.batch_rows)
        return [name for span in batches for name in self._ids.take(np.arange(*span, dtype=np.uint32)).to_pylist()]

    def to_dict(self) -> dict[str, Any]:
        with running(self._settings) as job:
            purpose = "this many seeds as a list (`write` streams them to a file)"
            return self._figures(id_lists.as_objects(job, self._emit, [len(self._gains)], purpose)[0])

    def _printed(self) -> dict[str, Any]:
        """The same for JSON alone, which takes no memory for each seed."""
        with running(self._settings) as job:
            return self._figures(id_lists.as_json(job, self._emit, [len(self._gains)])[0])

    def _figures(self, seeds: object) -> dict[str, Any]:
        return {
            "seeds": seeds,
            **super().to_dict(),
            **({"baselines": self.baselines} if self._baselines else {}),
            "rounds": list(map(asdict, self.rounds)),
            "stats": asdict(self.stats),
        }

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw what each seed adds to a .png, .svg or .pdf file. Needs the `plot` extra."""
        from streamcore.formats.writers.plots import figure_file
        from streamcore.influence.plot import MOST_NAMED, draw_returns

        ranks = np.unique(np.linspace(0, len(self._gains) - 1, _PLOT_POINTS * bool(len(self._gains))).astype(np.int64))
        totals = np.cumsum(np.add.reduceat(self._gains, np.append(0, ranks + 1)[:-1]))
        with running(self._settings) as job, figure_file(job, path, self._graph._inputs) as figure:
            unit = "vertices" if self._audience.worth == self._audience.size else "units of value"
            draw_returns(
                figure, self._first(MOST_NAMED), self._gains[:MOST_NAMED], ranks + 1, totals, unit, self._baselines
            )

    def _emit(self, job: Job, sink: TableSink) -> None:
        total = 0.0
        for start, stop in spans(0, len(self._gains), self._ids.batch_rows):
            gains, ids = self._gains[start:stop], self._ids.take(np.arange(start, stop, dtype=np.uint32))
            totals = np.cumsum(np.append(total, gains))[1:]
            costs = [self._costs.slice(start, stop)] if self._costs.length else []
            sink(table_of(self._schema, np.arange(start, stop) + 1, ids, gains, totals, *costs))
            total = float(totals[-1])
