"""Drawing a small graph."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from streamcore.formats.writers.style import GRAY, VERMILION, label_of
from streamcore.runtime.arrays.spill_array import Array
from streamcore.runtime.kernels.jit import F64

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_EDGES = 4000  # more would be a blot


def draw_edges(axes: "Axes", places: F64, adjacent: Array) -> None:
    from matplotlib.collections import LineCollection

    edges = np.argwhere(np.triu(adjacent))
    edges = edges[:: len(edges) // _MOST_EDGES + 1]
    shade = min(0.5, 6 / np.sqrt(1 + len(edges)))
    axes.add_collection(LineCollection(list(places[edges]), colors=GRAY, linewidths=0.6, alpha=shade, zorder=1))
    axes.margins(0.12)
    axes.set_axis_off()


def draw_names(axes: "Axes", places: F64, names: Sequence[object]) -> None:
    """The most important first. Each goes above its vertex or below, and is left out if both would hide another."""
    taken: list[Any] = []
    axes.figure.figure.draw_without_rendering()
    backing = {"boxstyle": "round,pad=0.1", "facecolor": "white", "edgecolor": "none", "alpha": 0.7}
    for name, place in zip(names, places, strict=True):
        for offset, side in ((6, "bottom"), (-7, "top")):
            text = axes.annotate(label_of(name), tuple(place), (0, offset), textcoords="offset points", fontsize=9)
            text.set(ha="center", va=side, bbox=backing, in_layout=False)
            if not (box := text.get_window_extent()).count_overlaps(taken):
                taken.append(box)
                break
            text.remove()


def spring_layout(adjacent: Array) -> F64:
    """Fruchterman and Reingold's forces, from fixed starts, scaled to a square from -1 to 1."""
    places = np.random.default_rng(0).uniform(-1, 1, (len(adjacent), 2))
    pull = adjacent / max(1, np.sqrt(adjacent.sum() / max(1, len(adjacent))))
    for step in np.linspace(0.2, 0.005, 120):
        apart = places[:, None] - places[None]
        distances = np.linalg.norm(apart, axis=2) + 1e-3
        forces = (apart * (1 / max(1, len(adjacent)) / distances**2 - pull * distances)[..., None]).sum(
            axis=1
        ) - 0.3 * places
        places += step * forces / (np.linalg.norm(forces, axis=1, keepdims=True) + 1e-9)
    places -= places.mean(axis=0) if len(places) else 0
    return np.asarray(places / max(1e-9, np.abs(places).max(initial=0)))


def draw_group(axes: "Axes", adjacent: Array, names: Sequence[object], members: int) -> None:
    """The best-connected vertices of a group with so many members."""
    places, order = spring_layout(adjacent), np.argsort(-adjacent.sum(axis=1), kind="stable")
    draw_edges(axes, places, adjacent)
    axes.scatter(places[:, 0], places[:, 1], s=90, c=VERMILION, edgecolors="white", zorder=2)
    axes.set_title(f"Its {len(names)} vertices with the most neighbors" if len(names) < members else "")
    draw_names(axes, places[order], [names[vertex] for vertex in order])
