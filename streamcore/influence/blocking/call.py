"""`select_blockers` and its result."""

import os
from typing import Any, Unpack

import numpy as np
import pyarrow as pa

from streamcore.engine.access import working_on
from streamcore.engine.results.tables import TableResult
from streamcore.formats.arrays import required, table_of
from streamcore.formats.options import checked
from streamcore.formats.writers.tables import TableSink
from streamcore.influence.blocking.greedy import Blocker, Blocking, record_samples
from streamcore.influence.campaign import Audience
from streamcore.influence.campaign_files import CampaignFiles
from streamcore.influence.cascades.live import LiveCascades
from streamcore.influence.labels import Labels
from streamcore.influence.model import arcs_of, build_model
from streamcore.influence.options import Diffusion, diffusion
from streamcore.runtime.docstrings import documented
from streamcore.runtime.errors import InputError, whole_number
from streamcore.runtime.job import Job, running
from streamcore.runtime.process.parallel import spans
from streamcore.store.graph import Graph
from streamcore.store.options import GraphOptions, TableShape
from streamcore.store.properties import Properties
from streamcore.store.vertices.ids import ids_of_vertices


class Blockers(TableResult):
    """The table is `rank, vertex, saved, spread`: what each saves beside those above it, and the spread that is left.

    `blocked` has their ids. `spread_before` and `spread` are means of `runs` cascades that did not choose them.
    """

    _KEYS = ("blocked", "spread_before", "spread", "runs", "model", "p")

    def __init__(self, job: Job, graph: Graph, found: Blocking, chosen: Diffusion, audience: Audience) -> None:
        vertex = Properties(graph).id_type
        super().__init__(job, graph, required(rank=pa.int64(), vertex=vertex, saved=pa.float64(), spread=pa.float64()))
        (self.model, self.p), self._audience, self.runs = chosen, audience._replace(units=None), found.runs
        self._ids, self._spreads, self._saved = (
            ids_of_vertices(job, graph, found.vertices),
            found.spreads,
            -np.diff(found.spreads),
        )
        self.spread_before, self.spread = float(found.spreads[0]), float(found.spreads[-1])
        self.blocked: list[Any] = self._ids.take(np.arange(len(found.vertices), dtype=np.uint32)).to_pylist()
        self.stats = job.stats("dominator trees")

    def _emit(self, job: Job, sink: TableSink) -> None:
        for start, stop in spans(0, len(self._saved), self._ids.batch_rows):
            places = np.arange(start, stop)
            ids = self._ids.take(places.astype(np.uint32))
            sink(table_of(self._schema, places + 1, ids, self._saved[places] + 0.0, self._spreads[places + 1]))

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw what each saves to a .png, .svg or .pdf file. Needs the `plot` extra."""
        from streamcore.formats.writers.plots import figure_file
        from streamcore.influence.plot import MOST_NAMED, draw_savings

        with running(self._settings) as job, figure_file(job, path, self._graph._inputs) as figure:
            unit = "vertices" if self._audience.worth == self._audience.size else "units of value"
            draw_savings(figure, self.blocked[:MOST_NAMED], self._saved, self.spread_before, unit)


@documented
def select_blockers(
    graph: Any,
    seeds: Any,
    k: int = 10,
    *,
    model: str | None = None,
    p: float | str | None = None,
    seed: int = 0,
    exclude: Any = None,
    candidates: Any = None,
    audience: Any = None,
    campaign_decimal: str | None = None,
    campaign_encoding: str | None = None,
    sides: bool = False,
    **options: Unpack[GraphOptions],
) -> Blockers:
    """The k vertices whose blocking most lowers the spread from some seeds.

    A blocked vertex never becomes active, and every other arc keeps its probability. They are chosen greedily, on
    sampled cascades. That has no guarantee of being near the best set, but the spreads are unbiased.

    Parameters
    ----------
    <graph>
    seeds : path, table or iterable of ids
        Where the spread begins. They are never blocked.
    k : int, default 10
        How many to block. There are fewer if no other vertex would save anything.
    <model>
    exclude, candidates : path, table or iterable of ids, optional
        Vertices that may not be blocked, and the only ones that may.
    <audience>
    <sides>
    <reading>
    <resources>

    Returns
    -------
    Blockers
        With `blocked`, `spread_before` and `spread`. `to_arrow()` and `write(path)` give the table
        `rank, vertex, saved, spread`.

    Raises
    ------
    <errors>

    References
    ----------
    Xie, Zhang, Wang, Lin and Zhang, "Minimizing the Influence of Misinformation via Vertex Blocking", 2023.

    Examples
    --------
    >>> import streamcore as sc
    >>> found = sc.select_blockers([(0, 1), (0, 2), (2, 3), (3, 4)], [0], 1, p=1, directed=True)
    >>> found.blocked, found.spread_before, found.spread
    ([2], 5.0, 2.0)
    """
    k, seed, chosen = whole_number("-k", k, 1), whole_number("--seed", seed, 0), diffusion(model, p)
    reading, needed = (
        checked({"decimal": campaign_decimal, "encoding": campaign_encoding}),
        "-p weight" * (p == "weight"),
    )
    with working_on(graph, options, "", needed, "-p weight" * (p is None), shape=TableShape.of(sides)) as (job, opened):
        files, k = CampaignFiles(job, opened, reading), min(k, opened.vertices)
        if not len(starts := files.vertices("seeds", seeds)):
            raise InputError("--seeds names no vertex. Give at least one.")
        barred, worth = files.barred(exclude, candidates, blocked=starts), files.audience(audience)
        assert barred is not None
        labels, (built, in_degrees) = Labels(job, opened), build_model(job, opened, chosen, seed, forward=True)
        arcs = arcs_of(job, opened, built, in_degrees, labels.order)
        samples = record_samples(job, LiveCascades(job, built, arcs, Properties(opened).arcs("out"), True), starts, k)
        del arcs
        found = Blocker(job, samples, opened.vertices, worth.coarser(job)).choose(k, barred, labels)
        return Blockers(job, opened, found, chosen, worth)
