"""`streamcore pagerank`."""

import argparse

import streamcore
from streamcore.centrality.options import DAMPING, TOLERANCE
from streamcore.cli.arguments import (
    add_by,
    add_cluster,
    add_fresh,
    add_graph,
    add_top,
    check_output,
    check_plot,
    reading,
    resources,
    shape,
)
from streamcore.cli.periods import check_by, periods_report
from streamcore.cli.report import Line, Listing, Report, counted, listed, table_report

NAME = "pagerank"
SUMMARY = "rank the vertices by how often a random walk visits them"
EXAMPLE = "pagerank edges.csv -o pagerank.csv"

_OPTIONS = (
    "damping",
    "tolerance",
    "iterations",
    "cluster",
    "weighted",
    "personalize",
    "personalize_decimal",
    "personalize_encoding",
    "fresh",
)


def arguments(parser: argparse.ArgumentParser) -> None:
    add_graph(parser, "`vertex, weight`")
    parser.add_argument(
        "--damping",
        type=float,
        default=DAMPING,
        metavar="D",
        help=f"the chance that the walk follows an edge, and does not jump (default {DAMPING})",
    )
    parser.add_argument(
        "--tolerance",
        type=float,
        default=TOLERANCE,
        metavar="T",
        help=f"all errors together are below 10 T (default {TOLERANCE:g})",
    )
    parser.add_argument("--iterations", type=int, metavar="N", help="exactly N steps of the power method instead")
    parser.add_argument("--weighted", action="store_true", help="follow edges in proportion to their weights")
    parser.add_argument(
        "--personalize", metavar="FILE", help="where jumps land: vertices, or `vertex, number` (default: anywhere)"
    )
    parser.add_argument("--personalize-decimal", metavar="MARK", help="that file's decimal mark: . or ,")
    parser.add_argument("--personalize-encoding", metavar="NAME", help="that file's encoding")
    add_top(parser)
    add_by(parser)
    add_fresh(parser)
    add_cluster(parser)


def run(args: argparse.Namespace) -> Report:
    check_output(args, *filter(None, [args.personalize]))
    check_by(args)
    options = (
        resources(args, check_plot(args))
        | reading(args)
        | shape(args)
        | {name: getattr(args, name) for name in _OPTIONS}
    )
    if args.by is not None:
        columns = {
            "first": lambda period: listed([period["top"][0]["vertex"]]),
            "its PageRank": lambda period: period["top"][0]["weight"],
        }
        return periods_report(streamcore.pagerank(args.graph, by=str(args.by), **options), args, columns)
    result = streamcore.pagerank(args.graph, **options)
    kind = "personalized " * (args.personalize is not None) + "weighted " * args.weighted + "PageRank"
    ignored = "; edge weights are ignored without --weighted" * (result._graph.weighted and not args.weighted)
    rows = [(rank, listed([row["vertex"]]), row["weight"]) for rank, row in enumerate(result.top, 1)]
    text = [f"{rank:>3}. {weight:<12.6g} {name}" for rank, name, weight in rows]
    lines: list[Line] = [
        f"{kind} of {counted(result.vertices, 'vertex', 'vertices')}, damping {args.damping:g}{ignored}",
        Listing(("rank", "vertex", "PageRank"), rows, text, label=1, value=2),
    ]
    return table_report(result, args, lines)
