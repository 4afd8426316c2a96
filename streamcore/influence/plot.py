"""The picture of what each seed adds."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from streamcore.formats.writers.style import label_of
from streamcore.runtime.kernels.jit import F64, I64

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_NAMED, _MOST_POINTS = 15, 2000


def draw_returns(
    figure: "Figure",
    names: Sequence[object],
    gains: F64,
    ranks: I64,
    totals: F64,
    unit: str,
    baselines: Mapping[str, F64],
) -> None:
    """`names` and `gains` are of the first seeds, and `totals` what all up to each of `ranks` reach."""
    from matplotlib.ticker import MaxNLocator

    each, together = figure.subplots(2, 1, height_ratios=[3, 2])
    count, total = (int(ranks[-1]), float(totals[-1])) if len(ranks) else (0, 0)
    figure.suptitle(f"{count:,} seed{'s reach' if count != 1 else ' reaches'} about {total:,.1f} {unit}")
    each.barh(range(len(names)), gains, tick_label=list(map(label_of, names)))
    each.set(title="What each adds to those above it", xlabel=f"{unit} added", ylabel="seed, in order of choice")
    each.invert_yaxis()
    each.grid(axis="y", visible=False)
    together.plot([0, *ranks], [0, *totals], "o-" if len(ranks) <= 30 else "-", clip_on=False, label="these seeds")
    for (name, added), style in zip(baselines.items(), ("--", ":", "-."), strict=False):
        shown = np.unique(np.linspace(0, len(added), _MOST_POINTS).astype(np.int64))
        together.plot(shown, np.append(0, np.cumsum(added))[shown], style, label=f"top by {name}")
    if baselines:
        together.legend(loc="lower right")
    if count > 1 and total:
        half = len(ranks) // 2 - 1
        first = f"The first {ranks[half]:,} give" if ranks[half] > 1 else "The first gives"
        together.set_title(f"{first} {totals[half] / total:.0%} of that")
    together.set(xlabel="seeds", ylabel=f"{unit} reached", xlim=(0, None), ylim=(0, None))
    together.xaxis.set_major_locator(MaxNLocator(integer=True))


def draw_savings(figure: "Figure", names: Sequence[object], saved: F64, before: float, unit: str) -> None:
    """`saved` is what each blocked vertex takes from the spread, and `names` are of the first."""
    from matplotlib.ticker import MaxNLocator

    each, together = figure.subplots(2, 1, height_ratios=[3, 2])
    left = before - np.append(0, np.cumsum(saved))
    figure.suptitle(f"Blocking {len(saved):,} lowers the spread from {before:,.1f} to {left[-1]:,.1f} {unit}")
    each.barh(range(len(names)), saved[: len(names)], tick_label=list(map(label_of, names)))
    each.set(title="What each saves beside those above it", xlabel=f"{unit} saved", ylabel="in order of choice")
    each.invert_yaxis()
    each.grid(axis="y", visible=False)
    together.plot(left, "o-" if len(left) <= 31 else "-", clip_on=False)
    together.set(xlabel="vertices blocked", ylabel=f"{unit} reached", xlim=(0, None), ylim=(0, None))
    together.xaxis.set_major_locator(MaxNLocator(integer=True))
