"""`streamcore partition`."""

import argparse

import streamcore
from streamcore.cli.arguments import (
    add_graph,
    add_plot,
    add_weighted,
    check_output,
    check_plot,
    reading,
    resources,
    shape,
)
from streamcore.cli.report import Line, Listing, Report, counted, listed, table_report, with_plot

NAME = "partition"
SUMMARY = "split all vertices into communities, by the Leiden method"
EXAMPLE = "partition edges.csv -o groups.csv"

_GROUPS, _MEMBERS = 10, 5


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--resolution", type=float, default=1.0, metavar="R", help="a larger one gives smaller groups (default 1)"
    )
    add_weighted(parser)
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="for breaking ties (default 0)")
    add_graph(parser, "`vertex, group`")
    add_plot(parser, "the largest groups and the ties between them")


def run(args: argparse.Namespace) -> Report:
    check_output(args)
    options = resources(args, check_plot(args)) | reading(args) | shape(args)
    options |= {name: getattr(args, name) for name in ("resolution", "weighted", "seed")}
    result = streamcore.partition_graph(args.graph, **options)
    groups = counted(result.groups, "group")
    lines: list[Line] = [
        f"{counted(result.vertices, 'vertex', 'vertices')} in {groups}, modularity {result.modularity:.4f}"
    ]
    if result.groups and not args.json:
        pairs = zip(result.sizes, result._named(_GROUPS, _MEMBERS), strict=False)
        rows = [(group, size, listed(names, size)) for group, (size, names) in enumerate(pairs)]
        headings = "group", "vertices", "best-connected members"
        text = [f"{group:>5}  {size:>11,}  {names}" for group, size, names in rows]
        lines.append(Listing(headings, rows, ["{:>5}  {:>11}  {}".format(*headings), *text]))
    return with_plot(table_report(result, args, lines), result, args)
