"""Drawing how some figures change from period to period."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from streamcore.formats.writers.style import BLUE, VERMILION, label_of, plain_numbers
from streamcore.runtime.arrays.spill_array import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LABELS, _MOST_MARKERS = 12, 60


def draw_series(
    figure: "Figure", by: str, names: Sequence[int | str], series: Mapping[str, Sequence[float]], is_time: bool
) -> None:
    """A panel for each series. Times are joined by a line and spaced as they lie, and other values are bars."""
    from matplotlib.ticker import MaxNLocator

    places = np.array(names, "M8").astype(np.int64) if is_time and names else np.arange(len(names))
    panels = figure.subplots(len(series), sharex=True, squeeze=False)[:, 0]
    for axes, (title, values) in zip(panels, series.items(), strict=True):
        color = VERMILION if axes is panels[0] else BLUE
        if is_time:
            axes.plot(places, values, "o-" if len(names) <= _MOST_MARKERS else "-", color=color, clip_on=False)
        else:
            axes.bar(places, values, color=color)
        axes.set(title=title, ylim=(0, 1.1 * max(values, default=0) or 1))
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=all(isinstance(value, int) for value in values)))
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    step = max(1, -(-len(names) // _MOST_LABELS))
    panels[-1].set_xticks(places[::step], map(label_of, names[::step]), rotation=45, ha="right")
    panels[-1].set_xlabel(label_of(by, 60))
    title, values = next(iter(series.items()))
    peak = f"peaks in {label_of(names[int(np.argmax(values))])}" if len(set(values)) > 1 else "does not change"
    figure.suptitle(f"The {title} {peak}")


def draw_shrinking(axes: "Axes", levels: Array, counts: Array, kind: str, unit: str) -> None:
    """The sizes of nested subgraphs, from the count that each level has and the next one lacks."""
    from matplotlib.ticker import MaxNLocator

    sizes = np.cumsum(counts[::-1])[::-1]
    axes.plot(levels, sizes, "o-" if len(levels) < 30 else "-", color=BLUE, clip_on=False)
    if sizes[0] > 100 * sizes[-1]:
        axes.set_yscale("log")
        plain_numbers(axes.yaxis)
    else:
        axes.set_ylim(bottom=0)
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=levels.dtype.kind != "f"))
    axes.set(title=f"The {kind} shrinks as k grows", xlabel="k", ylabel=f"{unit} in the {kind}")
