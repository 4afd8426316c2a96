"""`streamcore densest`."""

import argparse
import math

import streamcore
from streamcore.cli.arguments import (
    add_fresh,
    add_graph,
    add_plot,
    add_weighted,
    check_output,
    check_plot,
    reading,
    resources,
    shape,
)
from streamcore.cli.report import Line, Listing, Report, members_lines, size_of, table_report, with_plot

NAME = "densest"
SUMMARY = "find the groups with the most edges for their size, such as rings of fake reviews"
EXAMPLE = "densest ratings.csv --discount -r 3 -o rings.csv"

_NAMED = 10  # subgraphs


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-r", type=int, default=1, help="how many, each among the vertices that are left (default 1)")
    add_weighted(parser)
    parser.add_argument("--discount", action="store_true", help="let an edge to a popular vertex count for less")
    parser.add_argument(
        "--tolerance", type=float, default=0.001, metavar="T", help="the share by which one may fall short (0.001)"
    )
    add_graph(parser, "`rank, vertex`")
    add_fresh(parser)
    add_plot(parser, "the densest one and the densities of all")


def run(args: argparse.Namespace) -> Report:
    check_output(args)
    options = resources(args, check_plot(args)) | reading(args) | shape(args)
    options |= {name: getattr(args, name) for name in ("weighted", "discount", "tolerance", "fresh")}
    result = streamcore.densest_subgraphs(args.graph, args.r, **options)
    counted = "discounted " * args.discount + ("weight" if args.weighted else "edges")
    rows, text = [], []
    for one in [] if args.json else result.subgraphs[:_NAMED]:
        figures = f"density {one.density:,.5g}, and none above {_rounded_up(one.upper_bound):,.5g}"
        members = members_lines(result, result._ranks, one.vertices, one.rank)
        text += [f"{one.rank}. {size_of(one.vertices, one.edges)}; {figures}", *members]
        rows.append((one.rank, one.density, one.vertices, one.edges, " ".join(map(str.strip, members))))
    listing = Listing(("rank", "density", "vertices", "edges", "members"), rows, text)
    lines: list[Line] = [f"density is a subgraph's {counted} over its vertices", listing]
    if len(result.subgraphs) > _NAMED:
        lines.append(f"and {len(result.subgraphs) - _NAMED:,} more")
    if len(result.subgraphs) < args.r:
        kind = "edge with any weight" if args.weighted else "edge"
        lines.append(f"no {kind} is left among the other vertices" if result.subgraphs else f"the graph has no {kind}")
    return with_plot(table_report(result, args, lines), result, args)


def _rounded_up(bound: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(bound)) - 4)
    return math.ceil(bound / unit - 1e-3) * unit
