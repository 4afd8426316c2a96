"""`streamcore communities`."""

import argparse
from dataclasses import asdict

import streamcore
from streamcore.cli.arguments import add_fresh, add_graph, add_weights, check_output, reading, resources, weights
from streamcore.cli.report import Report, counted, listed, table_report
from streamcore.communities.options import METHODS

NAME = "communities"
SUMMARY = "find the most influential cohesive groups"

_SHOWN_COMMUNITIES, _SHOWN_MEMBERS = 10, 6


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-k", type=int, required=True, help="each member has at least K neighbors in its community")
    parser.add_argument("-r", type=int, required=True, help="how many communities")
    add_weights(parser)
    parser.add_argument("--non-containing", action="store_true", help="only communities that hold no other")
    parser.add_argument("--method", choices=METHODS, default="auto", help="all give one answer; auto is the cheapest")
    add_fresh(parser)
    add_graph(parser, "`rank, influence, vertex`")


def run(args: argparse.Namespace) -> Report:
    check_output(args, args.weights)
    options = resources(args) | reading(args) | weights(args)
    result = streamcore.influential_communities(
        args.graph,
        args.k,
        args.r,
        non_containing=args.non_containing,
        method=args.method,
        fresh=args.fresh,
        **options,
    )
    kind = "non-containing " * args.non_containing + "communit"
    lines = [f"{counted(result.found, f'{kind}y', f'{kind}ies')} with k = {args.k}, method {result.stats.method}"]
    for index, members in enumerate(result._preview(_SHOWN_COMMUNITIES, _SHOWN_MEMBERS)):
        influence, size = result._answer.influences[index], int(result._answer.sizes[index])
        names = listed(members, size)
        lines.append(f"{index + 1:>3}. influence {influence:.6g}, {counted(size, 'member')}: {names}")
    if result.found > _SHOWN_COMMUNITIES:
        lines.append(f"     and {result.found - _SHOWN_COMMUNITIES:,} more; -o or --json gives them all")
    figures = result.to_dict(members=args.output is None) if args.json else {"stats": asdict(result.stats)}
    return table_report(result, args, [*lines, result.note] if result.note else lines, figures)
