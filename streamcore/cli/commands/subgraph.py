"""`streamcore subgraph`."""

import argparse

import streamcore
from streamcore.cli.arguments import add_fresh, add_graph, add_mode, check_output, reading, resources
from streamcore.cli.report import Report, size_of, table_report

NAME = "subgraph"
SUMMARY = "write a k-core or a k-shell as an edge list"


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-k", type=int, required=True, help="keep vertices with core number at least K")
    parser.add_argument("--shell", action="store_true", help="keep only those with core number exactly K")
    add_graph(parser, "`source, target`")
    add_mode(parser)
    add_fresh(parser)


def run(args: argparse.Namespace) -> Report:
    check_output(args)
    options = resources(args) | reading(args)
    result = streamcore.core_subgraph(args.graph, args.k, shell=args.shell, mode=args.mode, fresh=args.fresh, **options)
    size = size_of(result.vertices, result.edges, result._graph.directed)
    note = f"; the largest core is {result.max_core:,}" if args.k > result.max_core else ""
    return table_report(result, args, [f"the {args.k}-{'shell' if args.shell else 'core'} has {size}{note}"])
