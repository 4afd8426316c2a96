"""`estimate_spread` and its result."""

import math
import os
from collections.abc import Iterable
from dataclasses import replace
from importlib import import_module
from typing import Any, ClassVar, Unpack

import numpy as np
import pyarrow as pa

from streamcore.engine.access import working_on
from streamcore.engine.results.tables import Result, VertexValues
from streamcore.formats.options import ImportOptions, checked
from streamcore.formats.writers.frames import HasTable, notebook_html
from streamcore.influence.campaign import Audience
from streamcore.influence.choice.cover import gains_of
from streamcore.influence.labels import Labels
from streamcore.influence.model import NOTHING
from streamcore.influence.options import diffusion
from streamcore.influence.simulation import Estimate, Question, Simulation, Z
from streamcore.influence.sketches import saved
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.docstrings import documented
from streamcore.runtime.errors import InputError, OptionError, whole_number
from streamcore.runtime.job import Job, running
from streamcore.store.graph import Graph
from streamcore.store.options import QueryOptions, TableShape
from streamcore.store.vertices.ids import find_vertices
from streamcore.store.vertices.table import load_changed_vertices


class Spread(Result, HasTable):
    """`interval` is the 95% interval of `spread`, from `runs` simulations or sketches.

    The table is `vertex, probability`, by ascending id: each vertex's chance of being reached. It is made when it is
    first asked for, by simulating the same runs again.
    """

    _KEYS = ("spread", "interval", "runs", "model", "p")
    __iter__: ClassVar[None] = None

    def __init__(self, job: Job, graph: Graph, question: Question, audience: Audience, estimate: Estimate) -> None:
        self._graph, self._question, (self.model, self.p) = graph, question, question.diffusion
        self._settings = replace(job.settings, memory=job.limit, progress=job.settings.progress is True)
        self._audience = audience._replace(units=None)
        self._table: VertexValues | None = None
        (self.runs, *figures), least = estimate, audience.worth_of(question.seeds)
        self.spread, *self.interval = (float(min(audience.worth, max(least, value))) for value in figures)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | ({} if self._closed else {"_table": None})

    def to_arrow(self) -> pa.Table:
        """The whole table in memory. It is the caller's, and does not count against the budget."""
        return self._probabilities().to_arrow()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._probabilities().__arrow_c_stream__(requested_schema)

    def __getitem__(self, vertex: object) -> float:
        return float(self._probabilities()[vertex])

    def __contains__(self, vertex: object) -> bool:
        return vertex in self._probabilities()

    def _repr_html_(self) -> str | None:
        """With rows only if showing them takes no simulation."""
        if self._closed:
            return None
        figures = {key: getattr(self, key) for key in self._KEYS}
        figures["interval"] = "{:.6g} to {:.6g}".format(*self.interval)
        if self._table is None:
            return notebook_html("Spread", figures)
        with running(self._settings) as job:
            return notebook_html("Spread", figures, *self._table._shown_rows(job))

    def write(self, path: str | os.PathLike[str], *, verbatim: bool = False) -> None:
        """Stream the table to a file, whole or not at all, inside the budget, as any other result does."""
        self._probabilities().write(path, verbatim=verbatim)

    def _probabilities(self) -> VertexValues:
        if self._table is None:
            with running(self._settings) as job:
                load_changed_vertices(job, self._graph)
                everyone = Audience.everyone(self._graph.vertices)
                self._table = _table_of(job, self._graph, Simulation(job, self._graph, self._question, everyone, True))
        return self._table


def _table_of(job: Job, graph: Graph, simulation: Simulation) -> VertexValues:
    chances = SpillArray(job, np.float64)
    for _, counts in simulation.reached.parts():
        chances.append(counts / simulation.estimate.samples)
    return VertexValues(job, graph, {"probability": chances}, "probability")


@documented
def estimate_spread(
    graph: Any,
    vertices: Iterable[object] = (),
    *,
    seeds: Any = None,
    model: str | None = None,
    p: float | str | None = None,
    seed: int = 0,
    runs: int | None = None,
    sketches: str | os.PathLike[str] | None = None,
    audience: Any = None,
    block: Any = None,
    campaign_decimal: str | None = None,
    campaign_encoding: str | None = None,
    sides: bool = False,
    top: int | None = None,
    **options: Unpack[QueryOptions],
) -> Spread:
    """The expected number of vertices that some seeds influence, themselves included.

    Parameters
    ----------
    <graph>
    vertices : iterable of ids
        The seeds.
    seeds : path, table or iterable of ids, optional
        More of them, such as the result of `select_seeds` or the file that it wrote.
    <model>
    <sketches>
    runs : int, optional
        How many cascades to simulate. The default is 10,000, or fewer if they are large.
    <audience>
    <block>
    <sides>
    <top>
    <query reading>
    <resources>

    Returns
    -------
    Spread
        With `spread`, its 95% `interval`, and `runs`. `to_arrow()` and `write(path)` give the table
        `vertex, probability`.

    Raises
    ------
    <errors>

    Examples
    --------
    >>> import streamcore as sc
    >>> low, high = sc.estimate_spread([(0, 1), (1, 2)], [0], p=0.5, directed=True).interval
    >>> low < 1.75 < high
    True
    """
    reading = checked({"decimal": campaign_decimal, "encoding": campaign_encoding})
    shape = TableShape.of(sides, top)
    return spread_of(
        graph, vertices, seeds, model, p, seed, runs, sketches, audience, reading, options, shape, False, block
    )


def spread_of(
    graph: Any,
    vertices: Iterable[object],
    listed: Any,
    model: str | None,
    p: float | str | None,
    seed: int,
    runs: int | None,
    sketches: str | os.PathLike[str] | None,
    audience: Any,
    reading: ImportOptions,
    options: QueryOptions,
    shape: TableShape,
    with_table: bool,
    block: Any,
) -> Spread:
    """`with_table` makes the table in the same runs."""
    seed, chosen = whole_number("--seed", seed, 0), diffusion(model, p)
    runs = None if runs is None else whole_number("--runs", runs, 1)
    is_list = isinstance(vertices, Iterable) and not isinstance(vertices, str)
    if not is_list or not ((vertices := list(vertices)) or listed is not None):
        raise OptionError("The seeds must be a list of at least one vertex, or a file given with --seeds.")
    if runs is not None and sketches is not None:
        raise OptionError("--runs counts simulations, and --sketches needs none. Leave one out.")
    if audience is not None and sketches is not None:
        raise OptionError("Saved sketches are of the whole graph, and cannot tell of an --audience. Leave one out.")
    if block is not None and sketches is not None:
        raise OptionError("Saved sketches are of the whole graph, and cannot tell of a --block. Leave one out.")
    # Only files need the readers, whose kernels take time to load.
    has_files = listed is not None or audience is not None or block is not None
    reader = import_module("streamcore.influence.campaign_files").CampaignFiles if has_files else None
    with working_on(
        graph,
        options,
        needs_weights="-p weight" * (p == "weight"),
        could_weigh="-p weight" * (p is None and sketches is None),
        weights_as=saved.weight_options(sketches),
        shape=shape,
    ) as (job, opened):
        seeds, worth, table = find_vertices(job, opened, vertices), Audience.everyone(opened.vertices), None
        blocked = NOTHING
        if reader is not None:
            files = reader(job, opened, reading)
            more, worth = files.vertices("seeds", listed), files.audience(audience)
            with job.budget.hold(16 * len(more), "this many seeds"):
                seeds = np.union1d(seeds, more)
            job.budget.reserve(seeds.nbytes)
            if not len(seeds):
                raise InputError("--seeds names no vertex. Give at least one.")
            blocked = files.blocked(block, seeds, "a seed")
        if sketches is not None:
            chosen, _, _, judging = saved.load(job, sketches, opened, model, p)
            covered = int(gains_of(job, judging, Labels(job, opened).of(seeds)).sum())
            estimate, method = _from_cover(covered, judging.drawn, opened.vertices), "sketches"
        else:
            simulation = Simulation(job, opened, Question(chosen, seed, seeds, runs, blocked), worth, with_table)
            estimate, method = simulation.estimate, simulation.method
            table = _table_of(job, opened, simulation) if with_table else None
        if estimate.low == estimate.high and opened.edges and not (chosen.model == "ic" and chosen.p in (0, 1)):
            estimate = _after_equal_runs(estimate, worth.worth_of(seeds), worth.worth)
        result = Spread(job, opened, Question(chosen, seed, seeds, runs, blocked), worth, estimate)
        result._table, result.stats = table, job.stats(method)
        return result


def _after_equal_runs(estimate: Estimate, least: float, most: float) -> Estimate:
    """Runs that all agree do not show that no other size can happen, only that its chance is below `rare`."""
    runs, mean, _, _ = estimate
    rare = 1 - 0.05 ** (1 / runs)
    return Estimate(runs, mean, mean - rare * (mean - least), mean + rare * (most - mean))


def _from_cover(covered: int, drawn: int, vertices: int) -> Estimate:
    """Wilson's interval, which is sound for a share near 0 too."""
    middle = (covered + Z**2 / 2) / (drawn + Z**2)
    reach = Z * math.sqrt(covered * (drawn - covered) / drawn + Z**2 / 4) / (drawn + Z**2)
    return Estimate(drawn, vertices * covered / drawn, vertices * (middle - reach), vertices * (middle + reach))
