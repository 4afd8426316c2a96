"""`core_subgraph`."""

import math
import os
from collections.abc import Iterator
from numbers import Real
from typing import Any, Literal, Unpack

import numpy as np

from streamcore.cores.options import directed_option
from streamcore.cores.plan import Decomposition, decompose
from streamcore.engine import planner
from streamcore.engine.access import working_on
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.docstrings import documented
from streamcore.runtime.errors import OptionError, whole_number
from streamcore.runtime.job import Job
from streamcore.store.options import GraphOptions, TableShape
from streamcore.subgraphs.parts import GraphPart
from streamcore.subgraphs.result import Chosen, CoreSubgraph, with_all_columns


@documented
def core_subgraph(
    graph: Any,
    k: float | Literal["max"] | None = None,
    *,
    members: Any = None,
    group: int | None = None,
    members_encoding: str | None = None,
    hops: int = 0,
    largest_component: bool = False,
    shell: bool = False,
    mode: str = "undirected",
    weighted: bool = False,
    with_weights: bool = False,
    fresh: bool = False,
    sides: bool = False,
    **options: Unpack[GraphOptions],
) -> CoreSubgraph:
    """A k-core, the graph among some members, or the largest component: its vertices and the edges among them.

    Parameters
    ----------
    <graph>
    k : int, float or "max", optional
        Take the vertices with this core number or more. "max" is the largest, and anything above that gives an empty
        graph. A float needs `weighted`. It applies to the graph that `members` and `largest_component` leave.
    <members>
    shell : bool, default False
        Take only the vertices whose core number is exactly k.
    <mode>
    weighted : bool, default False
        Go by weighted core numbers, as `core_numbers` gives them.
    with_weights : bool, default False
        Give each edge's weight too.
    <fresh>
    <sides>
    <reading>
    <resources>

    Returns
    -------
    CoreSubgraph
        With `k` and the counts `vertices` and `edges`. `to_arrow()` and `write(path)` give the table `source, target`;
        `to_networkx()`, `to_scipy()`, `write("core.graphml")` and `write("core.store")` give the graph.

    Raises
    ------
    <errors>

    Examples
    --------
    >>> import streamcore as sc
    >>> core = sc.core_subgraph("edges.txt", k="max")
    >>> core.k, core.vertices, core.edges
    (3, 4, 6)
    """
    part = GraphPart.of(members, group, members_encoding, hops, largest_component)
    if k is None and part.is_whole:
        raise OptionError("Say which part of the graph to take: give -k, --members or --largest-component.")
    if k is None and (shell or weighted or mode != "undirected"):
        raise OptionError("--shell, --weighted and --mode say what -k means. Give -k, or leave them out.")
    level = None if k is None else _level(k, weighted)
    if weighted:  # only now, since their kernels take time to load
        from streamcore.cores.weighted import plan
    if members is not None:
        from streamcore.engine.derive import derive

    needed = "--weighted" if weighted else "--with-weights" * with_weights
    unused, shape = "--weighted or --with-weights" * (not needed), TableShape.of(sides)
    work = working_on(graph, options, directed_option(mode), needed, unused, fresh, warn_of_stores=False, shape=shape)
    with work as (job, opened):
        marks, derived = None, None
        if part.members is not None:
            opened._guard([members] if isinstance(members, str | os.PathLike) else [])
            marks = part.with_hops(job, opened, part.members.marks(job, opened))
            if k is None and not part.is_largest:
                return CoreSubgraph(job, opened, Chosen(marks, "members"), False, with_weights)
            derived = derive(with_all_columns(job, opened), vertices=marks)
            planner.spill(job, derived.ranks)
            job.measure()
        among = opened if derived is None else derived.graph
        component = part.component(job, among)
        if component is not None and k is None:
            chosen = Chosen(component, "union-find")
        else:
            found = (plan.decompose if weighted else decompose)(job, among, mode)
            job.measure()
            chosen = _by_cores(job, found, component, level, shell)
        if derived is not None:
            chosen = chosen._replace(
                marks=derived.carry_back(job, chosen.marks),
                cores=chosen.cores and derived.carry_back(job, chosen.cores),
            )
        return CoreSubgraph(job, opened, chosen, shell, with_weights)


def _by_cores(job: Job, found: Decomposition, component: SpillArray | None, k: float | None, shell: bool) -> Chosen:
    """A `k` of None is the largest. A component's core numbers are the same with or without the rest of its graph."""

    def batches() -> Iterator[tuple[Array, Array]]:
        for start, cores in found.cores.parts():
            yield (
                cores,
                np.ones(len(cores), bool) if component is None else component.slice(start, start + len(cores)) > 0,
            )

    zero, marks = np.zeros(1, found.cores.dtype)[0], SpillArray(job, np.uint32)
    largest = max((cores.max(initial=0, where=inside) for cores, inside in batches()), default=zero).item()
    k = largest if k is None else k
    for cores, inside in batches():
        marks.append(inside & (cores == k if shell else cores >= k))
    return Chosen(marks, found.method, found.cores, k, largest)


def _level(k: object, weighted: bool) -> float | None:
    if isinstance(k, str) and k == "max":
        return None
    if not weighted:
        if isinstance(k, str | float):
            raise OptionError(f"-k must be max or a whole number, not {k!r}. With --weighted it may be any number.")
        return whole_number("-k", k, 0)
    if isinstance(k, bool) or not isinstance(k, Real) or not 0 <= float(k) < math.inf:
        raise OptionError(f"-k must be max or a number of at least 0, not {k!r}.")
    return float(k)
