"""The picture of a partition: its largest groups, and the edges between them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from streamcore.formats.writers.style import GRAY, SKY, label_of
from streamcore.runtime.kernels.jit import F64

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw_groups(
    figure: "Figure", sizes: Sequence[int], names: Sequence[object], ties: F64, groups: int, modularity: float
) -> None:
    """They stand in a circle, each beside the one that is tied to it most."""
    figure.suptitle(f"{groups:,} groups, with the modularity {modularity:.3f}")
    axes, order = figure.subplots(), [0][: len(sizes)]
    while len(order) < len(sizes):
        order.append(max((group for group in range(len(sizes)) if group not in order), key=ties[order[-1]].__getitem__))
    angles = 2 * np.pi * np.argsort(order) / max(1, len(sizes))
    x, y = np.sin(angles), np.cos(angles)
    for pair in np.argwhere(np.triu(ties)):
        share = ties[tuple(pair)] / ties.max()
        axes.plot(x[pair], y[pair], color=GRAY, linewidth=0.3 + 6 * share, alpha=0.15 + 0.6 * share, zorder=1)
    axes.scatter(x, y, s=[160 + 900 * size / sizes[0] for size in sizes], c=SKY, edgecolors="white", zorder=2)
    for group, (name, size) in enumerate(zip(names, sizes, strict=True)):
        axes.text(x[group], y[group], str(group), ha="center", va="center", fontsize=9)
        axes.text(1.36 * x[group], 1.27 * y[group], f"{label_of(name)}\n{size:,}", ha="center", va="center", fontsize=9)
    shown = f"The {len(sizes)} largest" if groups > len(sizes) else "Each"
    axes.set_title(
        f"{shown}, with best-connected member and size.\nThe widest line is {ties.max(initial=0):,.0f} edges."
    )
    axes.set(xlim=(-1.65, 1.65), ylim=(-1.45, 1.45), aspect="equal")
    axes.set_axis_off()
