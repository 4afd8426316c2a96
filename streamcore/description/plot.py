"""The picture of a network's distributions, as a paper would print it."""

from typing import TYPE_CHECKING

import numpy as np

from streamcore.formats.writers.style import BLUE, plain_numbers

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw_distributions(
    figure: "Figure", degrees: dict[int, int], shells: dict[int, int], sizes: dict[int, int]
) -> None:
    """Each has the count for every value that occurs, ascending."""
    from matplotlib.ticker import MaxNLocator

    at_least = dict(zip(reversed(degrees), np.cumsum(list(reversed(degrees.values()))).tolist(), strict=True))
    panels = (
        ("(a) Degrees", "degree d", "vertices with d or more", at_least),
        ("(b) Shells", "core number", "vertices", shells),
        ("(c) Components", "vertices in a component", "components", sizes),
    )
    figure.set_size_inches(6, 7.4)
    for axes, (title, across, upward, counts) in zip(figure.subplots(3), panels, strict=True):
        is_wide = max(counts, default=0) > 100
        points = np.array([point for point in counts.items() if point[0] or not is_wide]).reshape(-1, 2)
        axes.plot(*points.T, "o", markersize=3 if len(points) > 30 else 5, color=BLUE, clip_on=False)
        axes.set(xlabel=across, ylabel=upward)
        axes.set_title(title, loc="left")
        for axis, values in zip((axes.xaxis, axes.yaxis), points.T, strict=True):
            if len(values) and values.min() > 0 and values.max() > 100 * values.min():
                axes.set(**{f"{axis.axis_name}scale": "log"})
                plain_numbers(axis)
            else:
                axes.set(**{f"{axis.axis_name}lim": (0, 1.05 * values.max(initial=1))})
                axis.set_major_locator(MaxNLocator(5, integer=True))
                axis.set_major_formatter("{x:,.0f}")
