"""`streamcore triangles`."""

import argparse

import streamcore
from streamcore.cli.arguments import (
    add_fresh,
    add_graph,
    add_plot,
    add_top,
    check_output,
    check_plot,
    reading,
    resources,
    shape,
)
from streamcore.cli.report import Line, Listing, Report, counted, listed, size_of, table_report, with_plot

NAME = "triangles"
SUMMARY = "count triangles, and how many of each vertex's neighbors are joined to each other"
EXAMPLE = "triangles edges.csv -o triangles.csv"

_NAMED = 5


def arguments(parser: argparse.ArgumentParser) -> None:
    add_graph(parser, "`vertex, triangles, clustering`")
    add_fresh(parser)
    add_top(parser)
    add_plot(parser, "clustering against degree")


def run(args: argparse.Namespace) -> Report:
    check_output(args)
    options = resources(args, check_plot(args)) | reading(args) | shape(args)
    result = streamcore.count_triangles(args.graph, fresh=args.fresh, **options)
    lines: list[Line] = [
        f"{size_of(result.vertices, result.edges)}, {counted(result.triangles, 'triangle')}",
        f"transitivity {result.transitivity:.4g}, mean clustering {result.mean_clustering:.4g}",
    ]
    if result.triangles and not args.json:
        rows = [(listed([row["vertex"]]), row["triangles"], row["clustering"]) for row in result._busiest(_NAMED)]
        text = [f"{triangles:>13,}  {clustering:>10.4f}  {name}" for name, triangles, clustering in rows]
        lines.append(
            Listing(("vertex", "triangles", "clustering"), rows, [f"{'triangles':>13}  clustering  vertex", *text])
        )
    return with_plot(table_report(result, args, lines), result, args)
