"""The picture of what each seed adds."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from streamcore.formats.writers.style import label_of
from streamcore.runtime.kernels.jit import F64, I64

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_NAMED = 15


def draw_returns(figure: "Figure", names: Sequence[object], gains: F64, ranks: I64, totals: F64, unit: str) -> None:
    """`names` and `gains` are of the first seeds, and `totals` what all up to each of `ranks` reach."""
    from matplotlib.ticker import MaxNLocator

    each, together = figure.subplots(2, 1, height_ratios=[3, 2])
    count, total = (int(ranks[-1]), float(totals[-1])) if len(ranks) else (0, 0)
    figure.suptitle(f"{count:,} seed{'s reach' if count != 1 else ' reaches'} about {total:,.1f} {unit}")
    each.barh(range(len(names)), gains, tick_label=list(map(label_of, names)))
    each.set(title="What each adds to those above it", xlabel=f"{unit} added", ylabel="seed, in order of choice")
    each.invert_yaxis()
    each.grid(axis="y", visible=False)
    together.plot([0, *ranks], [0, *totals], "o-" if len(ranks) <= 30 else "-", clip_on=False)
    if count > 1 and total:
        half = len(ranks) // 2 - 1
        first = f"The first {ranks[half]:,} give" if ranks[half] > 1 else "The first gives"
        together.set_title(f"{first} {totals[half] / total:.0%} of that")
    together.set(xlabel="seeds", ylabel=f"{unit} reached", xlim=(0, None), ylim=(0, None))
    together.xaxis.set_major_locator(MaxNLocator(integer=True))
