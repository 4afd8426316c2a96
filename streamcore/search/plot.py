"""The picture of a community, with the query's vertices marked."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from streamcore.engine.lists.list_cache import ListCache
from streamcore.engine.sweep import Sweep
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.errors import printable
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import F64
from streamcore.search.answer import Query
from streamcore.store.graph import Graph
from streamcore.store.vertices.ids import ids_of_vertices

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_MEMBERS, _MOST_QUERY, _MOST_EDGES = 200, 60, 4000  # more would be a blot
_ALL_NAMED = 40
_STYLES = {"member": ("o", "#9db4c8", 45), "kept": ("s", "#0b6e4f", 80), "dropped": ("X", "#c8401e", 110)}


class Excerpt(NamedTuple):
    names: list[Any]
    roles: Array
    adjacent: Array


def excerpt(
    job: Job, graph: Graph, members: SpillArray, start: int, size: int, query: Query, kept: Collection[Any]
) -> Excerpt:
    roles = dict.fromkeys(members.slice(start, start + min(size, _MOST_MEMBERS)).tolist(), "member")
    roles |= {vertex: "kept" if name in kept else "dropped" for name, vertex in query[:_MOST_QUERY]}
    vertices = np.array(sorted(roles), np.uint32)
    adjacent = np.zeros((len(vertices), len(vertices)), bool)
    for vertex, neighbors in ListCache(Sweep(job, graph)).lists_of(vertices):
        adjacent[vertices.searchsorted(vertex)] |= np.isin(vertices, neighbors)
    names = ids_of_vertices(job, graph, vertices).take(np.arange(len(vertices), dtype=np.uint32)).to_pylist()
    return Excerpt(names, np.array([roles[vertex] for vertex in vertices.tolist()]), adjacent)


def draw_community(figure: "Figure", shown: Excerpt, size: int, min_degree: int, density: float) -> None:
    from matplotlib.collections import LineCollection

    figure.set_size_inches(9, 7)
    axes, inside = figure.subplots(), shown.roles != "dropped"
    places = np.zeros((len(inside), 2))
    places[inside] = _spring_layout(shown.adjacent[inside][:, inside])
    places[~inside] = np.column_stack((np.full((~inside).sum(), 1.35), np.linspace(-1, 1, (~inside).sum() + 2)[1:-1]))
    edges = np.argwhere(np.triu(shown.adjacent))
    edges = edges[:: len(edges) // _MOST_EDGES + 1]
    shade = min(0.6, 12 / np.sqrt(1 + len(edges)))
    axes.add_collection(LineCollection(list(places[edges]), colors="#667788", linewidths=0.6, alpha=shade, zorder=1))
    for role, (marker, color, area) in _STYLES.items():
        if (chosen := shown.roles == role).any():
            axes.scatter(
                places[chosen, 0],
                places[chosen, 1],
                s=area,
                c=color,
                marker=marker,
                edgecolors="white",
                label=role,
                zorder=2,
            )
    for name, role, place in zip(shown.names, shown.roles, places, strict=True):
        if role != "member" or len(places) <= _ALL_NAMED:
            text = printable(name)[:24]
            axes.annotate(text, tuple(place), (6, 5), textcoords="offset points", fontsize=9, parse_math=False)
    part = f" ({inside.sum():,} shown)" if inside.sum() < size else ""
    axes.set_title(f"{size:,} members{part}, minimum degree {min_degree:,}, density {density:.2f}")
    axes.margins(0.08)
    axes.set_axis_off()
    figure.legend(loc="outside lower center", ncols=3, frameon=False)


def _spring_layout(adjacent: Array) -> F64:
    """Fruchterman and Reingold's forces, from fixed starts, scaled to a square from -1 to 1."""
    places = np.random.default_rng(0).uniform(-1, 1, (len(adjacent), 2))
    pull = adjacent / max(1, np.sqrt(adjacent.sum() / max(1, len(adjacent))))
    for step in np.linspace(0.2, 0.005, 120):
        apart = places[:, None] - places[None]
        distances = np.linalg.norm(apart, axis=2) + 1e-3
        forces = (apart * (1 / len(adjacent) / distances**2 - pull * distances)[..., None]).sum(axis=1) - 0.3 * places
        places += step * forces / (np.linalg.norm(forces, axis=1, keepdims=True) + 1e-9)
    places -= places.mean(axis=0) if len(places) else 0
    return np.asarray(places / max(1e-9, np.abs(places).max(initial=0)))
