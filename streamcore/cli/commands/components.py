"""`streamcore components`."""

import argparse

import streamcore
from streamcore.cli.arguments import add_cluster, add_graph, check_output, reading, resources
from streamcore.cli.report import Report, counted, table_report
from streamcore.components.options import METHODS

NAME = "components"
SUMMARY = "find the groups of vertices that paths connect"
EXAMPLE = "components edges.csv -o components.csv"


def arguments(parser: argparse.ArgumentParser) -> None:
    add_graph(parser, "`vertex, component`")
    parser.add_argument("--method", choices=METHODS, default="auto", help="both give one answer; auto is union-find")
    add_cluster(parser)


def run(args: argparse.Namespace) -> Report:
    check_output(args)
    options = resources(args) | reading(args)
    result = streamcore.connected_components(args.graph, method=args.method, cluster=args.cluster, **options)
    kind = "weakly " * result._graph.directed + "connected component"
    lines = [f"{counted(result.vertices, 'vertex', 'vertices')} in {counted(result.components, kind)}"]
    if result.components > 1:
        lines.append(f"the largest has {result.largest:,} of them ({result.largest / result.vertices:.1%})")
    return table_report(result, args, lines)
