"""The summary of a command under --by."""

import argparse
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from streamcore.cli.report import Line, Listing, Report, counted, listed, table_report, with_plot
from streamcore.runtime.errors import OptionError

if TYPE_CHECKING:
    from streamcore.engine.periods import Periods

_SHOWN, _BAR = 62, 20  # two months of days


def check_by(args: argparse.Namespace) -> None:
    """For a command that has no other plot."""
    if args.plot is not None and args.by is None:
        raise OptionError("--plot draws how the answer changes from period to period. Give --by too.")


def periods_report(result: "Periods", args: argparse.Namespace, columns: Mapping[str, Callable[[Any], Any]]) -> Report:
    """`columns` give the cells of a period, by heading. The last is a number, which also gets a bar."""
    periods, (*_, chief) = result.periods, columns.values()
    headings, shown = ["period", "rows", "vertices", "edges", *columns], []
    for period in periods[:_SHOWN]:
        cells = [period["rows"], period["vertices"], period["edges"], *(cell(period) for cell in columns.values())]
        shown.append([listed([period["period"]]), *cells])
    rows = [headings, *(list(map(_text, cells)) for cells in shown)]
    widths, most = [max(map(len, column)) for column in zip(*rows, strict=True)], max(map(chief, periods), default=0)
    bars = ["", *("#" * round(_BAR * chief(period) / most) if most else "" for period in periods)]
    text = [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:]), bar]).rstrip()
        for row, bar in zip(rows if periods else (), bars, strict=False)
    ]
    lines: list[Line] = [f"{counted(len(periods), 'graph')}, by {args.by}", Listing(headings, shown, text, value=-1)]
    if len(periods) > _SHOWN:
        peak = listed([max(periods, key=chief)["period"]])
        lines.append(f"and {len(periods) - _SHOWN:,} more, which --json gives; the peak of {_text(most)} is in {peak}")
    return with_plot(table_report(result, args, lines), result, args)


def _text(value: object) -> str:
    return f"{value:,}" if isinstance(value, int) else f"{value:,.4g}" if isinstance(value, float) else str(value)
