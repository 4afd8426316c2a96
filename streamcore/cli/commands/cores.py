"""`streamcore cores`."""

import argparse
from operator import itemgetter
from typing import TYPE_CHECKING

import streamcore
from streamcore.cli.arguments import (
    add_by,
    add_cluster,
    add_fresh,
    add_graph,
    add_mode,
    add_top,
    add_weighted,
    check_output,
    check_plot,
    reading,
    resources,
    shape,
)
from streamcore.cli.periods import periods_report
from streamcore.cli.report import Line, Report, bars, counted, listed, size_of, table_report, with_plot, wrapped
from streamcore.cores.options import METHODS
from streamcore.runtime.errors import OptionError

if TYPE_CHECKING:
    from streamcore.cores.numbers import CoreNumbers

NAME = "cores"
SUMMARY = "find how deep in the graph's tightly knit part each vertex lies: its core number"
EXAMPLE = "cores edges.csv -o cores.csv"


_OPTIONS = ("method", "mode", "weighted", "layers", "max_passes", "verify", "cluster")
_NAMED = 20
_NEIGHBORS = {"undirected": "neighbor", "in": "in-neighbor", "out": "out-neighbor", "total": "arc"}


def arguments(parser: argparse.ArgumentParser) -> None:
    add_graph(parser, "`vertex, core`")
    add_mode(parser)
    add_weighted(parser)
    parser.add_argument(
        "--method", choices=METHODS, default="auto", help="all give one answer; auto takes the fastest that fits"
    )
    parser.add_argument("--layers", action="store_true", help="add the column `layer`: the round that removes it")
    parser.add_argument("--max-passes", type=int, metavar="N", help="stop early, with upper bounds")
    parser.add_argument("--verify", action="store_true", help="prove the answer by other means")
    add_fresh(parser)
    add_cluster(parser)
    add_top(parser)
    add_by(parser, "core sizes and convergence, or ")
    parser.add_argument("--curve", action="store_true", help="let --plot draw only the sizes of the k-cores")


def run(args: argparse.Namespace) -> Report:
    check_output(args)
    if args.curve and (args.plot is None or args.by is not None):
        raise OptionError("--curve says what --plot draws of one graph. Give --plot FILE, and no --by.")
    plotting = args.plot is not None and not args.curve  # which shows the passes too
    options = resources(args, check_plot(args)) | reading(args) | shape(args)
    options |= {name: getattr(args, name) for name in _OPTIONS}
    if args.by is not None:
        columns = {"mean core": itemgetter("mean_core"), "largest core": itemgetter("max_core")}
        return periods_report(streamcore.core_numbers(args.graph, by=str(args.by), **options), args, columns)
    result = streamcore.core_numbers(args.graph, fresh=args.fresh or plotting, **options)
    quality = "exact" + ", verified" * result.verified if result.exact else "upper bounds, not exact"
    degrees = "" if args.mode == "undirected" else f"{args.mode}-degree "
    mean = _number(result.mean_core) if args.weighted else f"{result.mean_core:.2f}"
    kind = "weighted " * args.weighted + degrees
    lines: list[Line] = [
        size_of(result.vertices, result.edges, bool(degrees)),
        f"largest {kind}core {_number(result.max_core)}, mean {mean} ({quality})",
        *([] if result.layers is None else [f"peeled in {counted(result.layers, 'layer')}"]),
        *([] if args.json else _answer(result, args.mode)),
        f"method {result.stats.method}, {counted(len(result.trace), 'pass', 'passes')}: {result.reason}",
    ]
    return with_plot(table_report(result, args, lines), result, args, curve=args.curve)


def _number(value: float) -> str:
    return f"{value:,}" if isinstance(value, int) else f"{value:,.6g}"


def _answer(result: "CoreNumbers", mode: str) -> list[Line]:
    """The innermost core's members, and how the vertices divide among the core numbers."""
    if not result.max_core:
        return []
    bins = result._bins()
    size, level = bins[0].vertices, _number(result.max_core)
    each = f"edges that weigh {level} or more" if result.weighted else f"{level} or more {_NEIGHBORS[mode]}s"
    lines = [f"the innermost core has {counted(size, 'vertex', 'vertices')}, each with {each} in it:"]
    if not result.exact:
        lines = [f"{counted(size, 'vertex', 'vertices')} with the largest bound:"]
    lines += wrapped(listed(result._innermost(_NAMED), size))
    joint = " to below " if result.weighted else " to "
    labels = [joint.join(map(_number, dict.fromkeys((row.low, row.high)))) for row in bins]
    return [*lines, bars(("core number", "vertices"), labels, [row.vertices for row in bins])]
