"""The picture of the densest subgraphs: the first one's vertices, and how dense each is."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from streamcore.density.plan import DenseSubgraph
from streamcore.engine.excerpt import Excerpt
from streamcore.formats.writers.network import draw_group
from streamcore.formats.writers.style import BLUE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_DRAWN = 30
_MOST_BARS = 10


def draw_densest(figure: "Figure", found: Sequence[DenseSubgraph], shown: Excerpt) -> None:
    if not found:
        figure.suptitle("No edge has any weight")
        return
    figure.suptitle(f"The densest subgraph has {found[0].vertices:,} vertices, and the density {found[0].density:,.4g}")
    if len(found) == 1:
        above = figure.subplots()
    else:
        (above, below), found = figure.subplots(2, height_ratios=[5, 2]), found[:_MOST_BARS]
        bars = below.bar([str(one.rank) for one in found], [one.density for one in found], color=BLUE)
        below.bar_label(bars, [f"{one.vertices:,}" for one in found])
        below.set(xlabel="rank, with the count of vertices above its bar", ylabel="density")
        below.margins(y=0.2)
    draw_group(above, shown.adjacent, shown.names, found[0].vertices)
