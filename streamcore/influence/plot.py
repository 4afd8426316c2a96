"""The picture of diminishing returns."""

from typing import TYPE_CHECKING

from streamcore.runtime.kernels.jit import F64, I64

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw_returns(figure: "Figure", ranks: I64, gains: F64, totals: F64) -> None:
    from matplotlib.ticker import MaxNLocator

    titles = "Expected spread", "Gain from each seed"
    for axes, title, values in zip(figure.subplots(1, 2), titles, (totals, gains), strict=True):
        axes.plot(ranks, values, ".-" if len(ranks) <= 100 else "-")
        axes.set(title=title, xlabel="seeds", ylabel="vertices", ylim=(0, None))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.grid(alpha=0.3)
