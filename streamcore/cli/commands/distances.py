"""`streamcore distances`."""

import argparse

import streamcore
from streamcore.cli.arguments import add_graph, add_top, check_output, reading, resources, shape
from streamcore.cli.report import Report, counted, table_report

NAME = "distances"
SUMMARY = "find how far each vertex is from the nearest of some vertices"
EXAMPLE = "distances edges.csv Romeo -o distances.csv"


def arguments(parser: argparse.ArgumentParser) -> None:
    add_graph(parser, "`vertex, distance`", has_vertices=True)
    add_top(parser)
    parser.add_argument("vertices", nargs="+", metavar="VERTEX", help="where the paths begin")
    parser.add_argument("--weighted", action="store_true", help="add up edges' weights in place of counting steps")


def run(args: argparse.Namespace) -> Report:
    check_output(args)
    options = resources(args) | reading(args) | shape(args)
    result = streamcore.distances(args.graph, args.vertices, weighted=args.weighted, **options)
    farthest = (
        f"at the distance {result.farthest:,.6g}" if args.weighted else f"{counted(int(result.farthest), 'step')} away"
    )
    along = ", along arcs" if result._graph.directed else ""
    lines = [
        f"reached {result.reached:,} of {counted(result.vertices, 'vertex', 'vertices')}{along}",
        f"the farthest is {farthest}",
    ]
    return table_report(result, args, lines)
