"""The picture of the trusses: the largest one's vertices, and how many edges each has."""

from typing import TYPE_CHECKING

import numpy as np

from streamcore.engine.excerpt import Excerpt
from streamcore.formats.writers.network import draw_group
from streamcore.formats.writers.series import draw_shrinking
from streamcore.runtime.kernels.jit import I64

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_DRAWN = 30


def draw_trusses(figure: "Figure", sizes: I64, shown: Excerpt, members: int) -> None:
    figure.set_size_inches(6, 7.4)
    above, below = figure.subplots(2, height_ratios=[5, 2])
    largest = len(sizes) - 1
    figure.suptitle(
        f"The {largest}-truss is the largest, with {members:,} vertices" if members else "There are no edges"
    )
    if members:
        draw_shrinking(below, np.arange(2, len(sizes)), sizes[2:], "k-truss", "edges")
    draw_group(above, shown.adjacent, shown.names, members)
