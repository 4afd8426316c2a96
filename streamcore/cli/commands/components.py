"""`streamcore components`."""

import argparse
from operator import itemgetter

import streamcore
from streamcore.cli.arguments import (
    add_by,
    add_cluster,
    add_graph,
    check_output,
    check_plot,
    reading,
    resources,
    shape,
)
from streamcore.cli.periods import check_by, periods_report
from streamcore.cli.report import Line, Listing, Report, counted, table_report
from streamcore.components.options import LABELS, METHODS

NAME = "components"
SUMMARY = "find the groups of vertices that paths connect"
EXAMPLE = "components edges.csv -o components.csv"


def arguments(parser: argparse.ArgumentParser) -> None:
    add_graph(parser, "`vertex, component`")
    parser.add_argument("--method", choices=METHODS, default="auto", help="both give one answer; auto is union-find")
    parser.add_argument(
        "--label", choices=LABELS, default="size", help="number them by size, or name each by its least id"
    )
    parser.add_argument("--strong", action="store_true", help="paths must follow the arcs of a directed graph")
    add_by(parser)
    add_cluster(parser)


def run(args: argparse.Namespace) -> Report:
    check_output(args)
    check_by(args)
    options = resources(args, check_plot(args)) | reading(args) | shape(args)
    options |= {name: getattr(args, name) for name in ("method", "label", "strong", "cluster")}
    if args.by is not None:
        columns = {"components": itemgetter("components"), "largest": itemgetter("largest")}
        return periods_report(streamcore.connected_components(args.graph, by=str(args.by), **options), args, columns)
    result = streamcore.connected_components(args.graph, **options)
    kind = ("strongly " if args.strong else "weakly ") * result._graph.directed + "connected component"
    lines: list[Line] = [f"{counted(result.vertices, 'vertex', 'vertices')} in {counted(result.components, kind)}"]
    if result.components > 1:
        lines.append(f"the largest has {result.largest:,} of them ({result.largest / result.vertices:.1%})")
        sizes = ("the largest", result.largest), ("all others", result.vertices - result.largest)
        lines.append(Listing(("component", "vertices"), sizes, ()))
    return table_report(result, args, lines)
