"""`streamcore subgraph`."""

import argparse
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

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

if TYPE_CHECKING:
    from streamcore.subgraphs.result import CoreSubgraph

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
    add_members(parser)
    add_store_options(parser)
    add_graph(parser, "`source, target`", GRAPH_SUFFIXES)
    add_mode(parser)
    add_weighted(parser)
    add_fresh(parser)


def run(args: argparse.Namespace) -> Report:
    check_output(args, args.members)
    chosen = {name: getattr(args, name) for name in ("shell", "mode", "weighted", "fresh")}
    options = resources(args) | reading(args) | shape(args) | members(args)
    chosen["with_weights"] = check_store_output(args)
    result = streamcore.core_subgraph(args.graph, args.k, **chosen, **options)
    size = size_of(result.vertices, result.edges, result._graph.directed)
    is_beyond = result.k is not None and result.k > (result.max_core or 0)
    lines = [
        f"{_name(args, result.k)} has {size}" + (f"; the largest core is {result.max_core:,}" if is_beyond else "")
    ]
    return subgraph_report(result, args, lines)


def add_store_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--with-weights", action="store_true", help="write each edge's weight too")
    parser.add_argument("--force", action="store_true", help="replace a store that is there")


def _is_store(args: argparse.Namespace) -> bool:
    return args.output is not None and suffix_of(args.output) == STORE_SUFFIX


def check_store_output(args: argparse.Namespace) -> bool:
    """Returns whether the edges' weights are wanted. A store keeps those that are read."""
    if _is_store(args):
        from streamcore.store.generations.publish import check_target

        check_target(Path(args.output), args.force)
    return bool(args.with_weights or (_is_store(args) and (args.weight_column, args.repeats) != (None, None)))


def subgraph_report(result: "CoreSubgraph", args: argparse.Namespace, lines: list[str]) -> Report:
    if not _is_store(args):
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
