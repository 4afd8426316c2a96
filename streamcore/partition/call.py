"""`partition_graph` and its result."""

import math
import os
from numbers import Real
from typing import Any, Unpack

import numpy as np

from streamcore.components.numbering import component_sizes, least_vertices, numbers_by_vertex
from streamcore.engine.access import working_on
from streamcore.engine.degrees import read_degrees
from streamcore.engine.results.tables import VertexValues, first_members
from streamcore.engine.scans.quotient import LEFT_OUT, Quotient
from streamcore.engine.scans.scan import StoreScan, WholeLists
from streamcore.engine.sweep import Sweep
from streamcore.partition.leiden import leiden
from streamcore.partition.modularity import modularity
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.docstrings import documented
from streamcore.runtime.errors import OptionError, whole_number
from streamcore.runtime.job import Job, running
from streamcore.runtime.kernels.jit import F64
from streamcore.store.graph import Graph
from streamcore.store.options import GraphOptions, TableShape
from streamcore.store.vertices.ids import names_of

_SHOWN_GROUPS = 15
_CONTENDERS = 1000  # of a group's first vertices, among which its best-connected are sought


class GraphPartition(VertexValues):
    """The table is `vertex, group`, by ascending id. Groups count from 0 by falling size, then by least id.

    `groups` is how many there are, and `largest` how many vertices the largest has. `sizes` are those of the first 15.
    """

    _KEYS = ("vertices", "groups", "largest", "modularity", "sizes", "resolution", "weighted", "seed")

    def __init__(self, job: Job, graph: Graph, groups: SpillArray, asked: tuple[bool, float, int]) -> None:
        self.weighted, self.resolution, self.seed = asked
        self.groups = groups.largest() + 1 if graph.vertices else 0
        held = groups.read(0, job.budget.array(graph.vertices, np.uint32))
        self.modularity = modularity(Sweep(job, graph, weighted=self.weighted), held, self.groups, self.resolution)
        del held
        labels = least_vertices(job, groups)
        numbers = numbers_by_vertex(job, graph, labels, component_sizes(job, labels))
        sizes = np.zeros(_SHOWN_GROUPS, np.int64)
        for _, batch in numbers.parts():
            sizes += np.bincount(batch[batch < _SHOWN_GROUPS], minlength=_SHOWN_GROUPS)
        self.sizes: list[int] = sizes[: self.groups].tolist()
        self.largest = int(sizes[0])
        super().__init__(job, graph, {"group": numbers}, "leiden")

    def _leaders(self, job: Job, groups: int, count: int) -> list[list[Any]]:
        """The members with the most neighbors, for each of the first groups."""
        degrees, chosen = read_degrees(job, self._graph), []
        for group in range(min(groups, self.groups)):
            members = first_members(self._values, min(_CONTENDERS, self.sizes[group]), group)
            chosen.append(members[np.argsort(-degrees.take(members).astype(np.int64), kind="stable")[:count]])
        names = iter(names_of(job, self._graph, np.concatenate(chosen)) if chosen else ())
        return [[next(names) for _ in members] for members in chosen]

    def _named(self, groups: int, count: int) -> list[list[Any]]:
        with running(self._settings) as job:
            return self._leaders(job, groups, count)

    def _ties(self, job: Job) -> F64:
        """The edges between each two of the first groups."""
        ties, groups = np.zeros((len(self.sizes),) * 2), job.budget.array(self.vertices, np.uint32)
        for start, batch in self._values.parts():
            groups[start : start + len(batch)] = np.where(batch < len(ties), batch, np.uint32(LEFT_OUT))

        def enter(lists: WholeLists, _: int) -> None:
            ties[np.repeat(lists.vertices, np.diff(lists.offsets)), lists.neighbors] = lists.weights

        Quotient(job, StoreScan(Sweep(job, self._graph)), groups, len(ties), 0).run(job, "counting ties", enter)
        return ties

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the largest groups and the ties between them to a .png, .svg or .pdf file. Needs the `plot` extra."""
        from streamcore.formats.writers.plots import figure_file
        from streamcore.partition.plot import draw_groups

        with running(self._settings) as job, figure_file(job, path, self._graph._inputs) as figure:
            names = [leader for (leader,) in self._leaders(job, _SHOWN_GROUPS, 1)]
            draw_groups(figure, self.sizes, names, self._ties(job), self.groups, self.modularity)


@documented
def partition_graph(
    graph: Any,
    *,
    resolution: float = 1.0,
    weighted: bool = False,
    seed: int = 0,
    sides: bool = False,
    **options: Unpack[GraphOptions],
) -> GraphPartition:
    """Split all vertices into connected groups with many edges inside and few between, by the Leiden method.

    Direction is ignored. It needs about 13 bytes of memory for each vertex; the edges need not fit.

    Parameters
    ----------
    <graph>
    resolution : float, default 1.0
        A larger one gives more and smaller groups. With 0 they are the connected components.
    weighted : bool, default False
        Add up the edges' weights in place of counting them. None may be negative.
    seed : int, default 0
        It breaks ties. The same seed gives the same answer under any budget and threads.
    <sides>
    <reading>
    <resources>

    Returns
    -------
    GraphPartition
        With `groups`, their count, `largest` and `modularity`, at this resolution. `to_arrow()` and `write(path)` give
        the table `vertex, group`.

    Raises
    ------
    <errors>

    References
    ----------
    Traag, Waltman and van Eck, "From Louvain to Leiden: guaranteeing well-connected communities", 2019.

    Examples
    --------
    >>> import streamcore as sc
    >>> found = sc.partition_graph([(1, 2), (2, 3), (3, 1), (3, 4), (4, 5), (5, 6), (6, 4)])
    >>> found.to_arrow()["group"].to_pylist(), round(found.modularity, 3)
    ([0, 0, 0, 1, 1, 1], 0.357)
    """
    if isinstance(resolution, bool) or not isinstance(resolution, Real) or not 0 <= float(resolution) < math.inf:
        raise OptionError(f"--resolution must be a number of at least 0, not {resolution!r}.")
    asked = bool(weighted), float(resolution), whole_number("--seed", seed, 0)
    needed, unused = ("--weighted", "") if weighted else ("", "--weighted")
    with working_on(graph, options, "", needed, unused, shape=TableShape.of(sides)) as (job, opened):
        groups = leiden(job, opened, asked[0], asked[1], asked[2] % (1 << 63))
        job.measure()
        return GraphPartition(job, opened, groups, asked)
