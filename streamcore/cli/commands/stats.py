"""`streamcore stats`."""

import argparse
from operator import itemgetter

import streamcore
from streamcore.cli.arguments import (
    add_by,
    add_fresh,
    add_graph,
    add_top,
    check_output,
    check_plot,
    reading,
    resources,
    shape,
)
from streamcore.cli.periods import periods_report
from streamcore.cli.report import Listing, Report, table_report, with_plot

NAME = "stats"
SUMMARY = "describe a network: its degrees, components, cores, clustering and diameter"
EXAMPLE = "stats edges.csv --plot network.pdf -o vertices.csv"

_LABELS = {
    "vertices": "vertices",
    "edges": "edges",
    "arcs": "arcs, whose direction the rest ignores",
    "mean_degree": "mean degree",
    "max_degree": "largest degree",
    "components": "connected components",
    "largest": "vertices in the largest",
    "max_core": "largest core number",
    "triangles": "triangles",
    "transitivity": "transitivity",
    "mean_clustering": "mean clustering",
    "assortativity": "degree assortativity",
    "diameter_at_least": "diameter, at least",
}


def arguments(parser: argparse.ArgumentParser) -> None:
    add_graph(parser, "each vertex's degree, core, component, triangles and clustering")
    parser.add_argument(
        "--triangles", action=argparse.BooleanOptionalAction, help="whether to count them (default yes)"
    )
    add_fresh(parser)
    add_top(parser)
    add_by(parser, "the degrees, shells and components, or ")


def run(args: argparse.Namespace) -> Report:
    check_output(args)
    options = resources(args, check_plot(args)) | reading(args) | shape(args)
    options["triangles"] = args.triangles is not False
    if args.by is not None:
        keys = "components", *["mean_clustering"] * options["triangles"], "max_core", "mean_degree"
        columns = {_LABELS[key]: itemgetter(key) for key in keys}
        return periods_report(streamcore.graph_stats(args.graph, by=str(args.by), **options), args, columns)
    result = streamcore.graph_stats(args.graph, fresh=args.fresh, **options)
    figures = {label: value for key, label in _LABELS.items() if (value := getattr(result, key)) is not None}
    cells = {label: f"{value:,}" if isinstance(value, int) else f"{value:,.4g}" for label, value in figures.items()}
    left, right = max(map(len, cells)), max(map(len, cells.values()))
    text = [f"{label:<{left}}  {cell:>{right}}" for label, cell in cells.items()]
    listing = Listing(("figure", "value"), list(figures.items()), text, value=None)
    return with_plot(table_report(result, args, [listing]), result, args)
