"""`streamcore subgraph`."""

import argparse
from contextlib import suppress
from pathlib import Path
from typing import Any

import streamcore
from streamcore.cli.arguments import (
    add_fresh,
    add_graph,
    add_members,
    add_mode,
    add_weighted,
    check_output,
    members,
    reading,
    resources,
    shape,
)
from streamcore.cli.report import Report, counted, graph_report, size_of, table_report
from streamcore.formats.writers.targets import GRAPH_SUFFIXES, STORE_SUFFIX, suffix_of

NAME = "subgraph"
SUMMARY = "write a k-core, or the graph among some vertices, as an edge list or a store"
EXAMPLE = "subgraph edges.csv -k max -o innermost.graphml"


def _level(word: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(word)
    return word


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-k", type=_level, help="keep vertices with core number at least K; max is the largest")
    parser.add_argument("--shell", action="store_true", help="keep only those with core number exactly K")
    parser.add_argument("--with-weights", action="store_true", help="write each edge's weight too")
    add_members(parser)
    parser.add_argument("--force", action="store_true", help="replace a store that is there")
    add_graph(parser, "`source, target`", GRAPH_SUFFIXES)
    add_mode(parser)
    add_weighted(parser)
    add_fresh(parser)


def run(args: argparse.Namespace) -> Report:
    check_output(args, args.members)
    chosen = {name: getattr(args, name) for name in ("shell", "mode", "weighted", "with_weights", "fresh")}
    options = resources(args) | reading(args) | shape(args) | members(args)
    if is_store := args.output is not None and suffix_of(args.output) == STORE_SUFFIX:
        from streamcore.store.generations.publish import check_target

        check_target(Path(args.output), args.force)
        chosen["with_weights"] |= args.weight_column is not None or args.repeats is not None  # the store keeps them
    result = streamcore.core_subgraph(args.graph, args.k, **chosen, **options)
    size = size_of(result.vertices, result.edges, result._graph.directed)
    is_beyond = result.k is not None and result.k > (result.max_core or 0)
    lines = [
        f"{_name(args, result.k)} has {size}" + (f"; the largest core is {result.max_core:,}" if is_beyond else "")
    ]
    if not is_store:
        return table_report(result, args, lines)
    result.write(args.output, force=args.force)
    return graph_report(result._graph, result.to_dict(), [*lines, f"wrote {args.output}"])


def _name(args: argparse.Namespace, k: float | None) -> str:
    names = []
    if k is not None:
        names.append(f"the {'weighted ' if args.weighted else ''}{k}-{'shell' if args.shell else 'core'}")
    if args.largest_component:
        names.append("the largest component")
    if args.members is not None:
        names.append(
            f"the graph within {counted(args.hops, 'step')} of the members" if args.hops else "the members' graph"
        )
    return " of ".join(names)
