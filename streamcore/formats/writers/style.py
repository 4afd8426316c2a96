"""The look of every plot. Importing this is cheap."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from streamcore.runtime.errors import printable

# Okabe and Ito's palette, whose colors differ for the common kinds of color blindness too.
BLUE, VERMILION, GREEN, ORANGE, SKY, PURPLE, YELLOW, BLACK = COLORS = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#e69f00",
    "#56b4e9",
    "#cc79a7",
    "#f0e442",
    "#000000",
)
GRAY = "#667788"

_STYLE: dict[Any, Any] = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 11,
    "figure.constrained_layout.use": True,
    "figure.dpi": 150,
    "figure.titlesize": 11.5,
    "figure.titleweight": "bold",
    "grid.alpha": 0.3,
    "legend.frameon": False,
    "text.parse_math": False,  # a user's dollar signs are no formula
    "text.usetex": False,
}


@contextmanager
def plot_style() -> Iterator[None]:
    import matplotlib
    from matplotlib.rcsetup import cycler

    with matplotlib.rc_context({**_STYLE, "axes.prop_cycle": cycler(color=COLORS)}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def label_of(name: object, characters: int = 24) -> str:
    """A user's text. A legend would hide one that begins with an underscore."""
    text = printable(name)
    text = text if len(text) <= characters else f"{text[: characters // 3]}...{text[3 - 2 * characters // 3 :]}"
    return " " * text.startswith("_") + text


def plain_numbers(axis: Any) -> None:
    """Of a logarithmic axis: 1, 10 and 1,000 in place of powers."""
    axis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    axis.set_minor_formatter(lambda value, _: "")
