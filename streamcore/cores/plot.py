"""The picture of a decomposition: its innermost vertices, how large its cores are, and how its passes converged."""

from typing import TYPE_CHECKING, Any

import numpy as np

from streamcore.engine.excerpt import Excerpt
from streamcore.engine.trace import Pass
from streamcore.formats.writers.network import draw_edges, draw_names, spring_layout
from streamcore.formats.writers.series import draw_shrinking
from streamcore.formats.writers.style import GREEN, ORANGE, SKY, VERMILION
from streamcore.runtime.arrays.spill_array import Array
from streamcore.runtime.kernels.jit import I64

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_DRAWN = 30
_STYLES = ((VERMILION, "o", 110), (ORANGE, "s", 70), (GREEN, "D", 45), (SKY, "^", 55))  # from the innermost out


def draw_cores(
    figure: "Figure", levels: Array, counts: I64, shown: Excerpt, cores: Array, trace: list[Pass], exact: bool
) -> None:
    """`counts` are of the vertices from each level to before the next, and `cores` those of the vertices shown."""
    layout: Any = [["graph", "graph"], ["sizes", "passes" if len(trace) > 1 else "sizes"]]
    figure.set_size_inches(6, 7.4)
    panels, total = figure.subplot_mosaic(layout, height_ratios=[5, 2]), int(counts.sum())
    _draw_sizes(panels["sizes"], levels, counts, exact)
    if "passes" in panels:
        _draw_passes(panels["passes"], trace, exact)
    _draw_graph(panels["graph"], shown, cores, total)


def draw_curve(figure: "Figure", levels: Array, counts: I64, exact: bool) -> None:
    figure.set_size_inches(6, 4)
    _draw_sizes(figure.subplots(), levels, counts, exact)


def _draw_sizes(axes: "Axes", levels: Array, counts: I64, exact: bool) -> None:
    finding = "have the largest core number," if exact else "have the largest upper bound,"
    axes.figure.suptitle(f"{counts[-1]:,} of {counts.sum():,} vertices {finding} {levels[-1]:,.6g}")
    draw_shrinking(axes, levels, counts, "k-core", "vertices")


def _draw_graph(axes: "Axes", shown: Excerpt, cores: Array, total: int) -> None:
    places, distinct = spring_layout(shown.adjacent), np.unique(cores)[::-1]
    draw_edges(axes, places, shown.adjacent)
    for rank, (level, (color, marker, area)) in enumerate(zip(distinct, _STYLES, strict=False)):
        is_rest = rank == len(_STYLES) - 1 < len(distinct) - 1
        chosen, label = cores <= level if is_rest else cores == level, f"{level:,.4g}" + " or less" * is_rest
        x, y = places[chosen].T
        axes.scatter(x, y, s=area, c=color, marker=marker, edgecolors="white", label=label, zorder=2)
    axes.set_title(f"The {len(cores)} vertices that lie deepest" if len(cores) < total else "")
    if len(cores):
        axes.legend(title="core number", loc="upper center", bbox_to_anchor=(0.5, 0.02), ncols=len(_STYLES))
    order = np.lexsort((-shown.adjacent.sum(axis=1), -cores.astype(np.float64)))
    draw_names(axes, places[order], [shown.names[vertex] for vertex in order])


def _draw_passes(axes: "Axes", trace: list[Pass], exact: bool) -> None:
    from matplotlib.ticker import MaxNLocator

    for kind in dict.fromkeys(step.kind for step in trace):
        steps = [step for step in trace if step.kind == kind]
        shares = [100 * step.share_changed for step in steps]
        axes.plot([step.number for step in steps], shares, ".-", label=kind, clip_on=False)
    axes.legend()
    title = f"{'Settled in' if exact else 'Not settled after'} {len(trace):,} passes"
    axes.set(title=title, xlabel="pass", ylabel="vertices changed (%)", ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
