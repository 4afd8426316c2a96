"""`streamcore subgraph`."""

import argparse
from contextlib import suppress
from typing import Any

import streamcore
from streamcore.cli.arguments import add_fresh, add_graph, add_mode, add_weighted, check_output, reading, resources
from streamcore.cli.report import Report, size_of, table_report
from streamcore.formats.writers.targets import GRAPH_SUFFIXES

NAME = "subgraph"
SUMMARY = "write a k-core or a k-shell as an edge list or as GraphML"
EXAMPLE = "subgraph edges.csv -k max -o innermost.graphml"


def _level(word: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(word)
    return word


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-k", type=_level, required=True, help="keep vertices with core number at least K; max is the largest"
    )
    parser.add_argument("--shell", action="store_true", help="keep only those with core number exactly K")
    parser.add_argument("--with-weights", action="store_true", help="write each edge's weight too")
    add_graph(parser, "`source, target`", GRAPH_SUFFIXES)
    add_mode(parser)
    add_weighted(parser)
    add_fresh(parser)


def run(args: argparse.Namespace) -> Report:
    check_output(args)
    chosen = {name: getattr(args, name) for name in ("shell", "mode", "weighted", "with_weights", "fresh")}
    options = resources(args) | reading(args)
    result = streamcore.core_subgraph(args.graph, args.k, **chosen, **options)
    size = size_of(result.vertices, result.edges, result._graph.directed)
    note = f"; the largest core is {result.max_core:,}" if result.k > result.max_core else ""
    name = f"{'weighted ' * args.weighted}{result.k}-{'shell' if args.shell else 'core'}"
    return table_report(result, args, [f"the {name} has {size}{note}"])
