"""The picture of a community, with the query's vertices marked."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np

from streamcore.engine.excerpt import Excerpt, excerpt_of
from streamcore.formats.writers.network import draw_edges, draw_names, spring_layout
from streamcore.formats.writers.style import BLUE, SKY, VERMILION
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.job import Job
from streamcore.search.answer import Query
from streamcore.store.graph import Graph

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_MEMBERS, _MOST_QUERY, _MOST_NAMED = 200, 60, 40  # more would be a blot
_STYLES = {
    "member": ("o", SKY, 50, "found"),
    "kept": ("s", BLUE, 80, "asked for, and belongs"),
    "dropped": ("X", VERMILION, 110, "asked for, but does not belong"),
}


def excerpt(
    job: Job, graph: Graph, members: SpillArray, start: int, size: int, query: Query, kept: Collection[Any]
) -> tuple[Excerpt, Array]:
    """With each vertex's role."""
    roles = dict.fromkeys(members.slice(start, start + min(size, _MOST_MEMBERS)).tolist(), "member")
    roles |= {vertex: "kept" if name in kept else "dropped" for name, vertex in query[:_MOST_QUERY]}
    shown = excerpt_of(job, graph, np.array(list(roles), np.uint32))
    return shown, np.array([roles[vertex] for vertex in shown.vertices.tolist()])


def draw_community(figure: "Figure", shown: Excerpt, roles: Array, size: int, min_degree: int) -> None:
    figure.set_size_inches(6, 5.4)
    axes, inside = figure.subplots(), roles != "dropped"
    places = np.zeros((len(inside), 2))
    places[inside] = spring_layout(shown.adjacent[inside][:, inside])
    places[~inside] = np.column_stack((np.full((~inside).sum(), 1.35), np.linspace(-1, 1, (~inside).sum() + 2)[1:-1]))
    draw_edges(axes, places, shown.adjacent)
    for role, (marker, color, area, label) in _STYLES.items():
        if (chosen := roles == role).any():
            x, y = places[chosen].T
            axes.scatter(x, y, s=area, c=color, marker=marker, edgecolors="white", label=label, zorder=2)
    figure.suptitle(f"A group of {size:,}, each with {min_degree:,} or more neighbors in it")
    axes.set_title(f"{inside.sum():,} of them are shown" * bool(inside.sum() < size))
    figure.legend(loc="outside lower center", ncols=3, fontsize=9, columnspacing=1)
    order = np.lexsort((-shown.adjacent.sum(axis=1), roles == "member"))
    named = order[: max(_MOST_NAMED, np.count_nonzero(roles != "member"))]
    draw_names(axes, places[named], [shown.names[vertex] for vertex in named])
