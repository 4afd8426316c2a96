"""`streamcore communities`."""

import argparse
from dataclasses import asdict
from typing import TYPE_CHECKING

import streamcore
from streamcore.cli.arguments import add_fresh, add_graph, add_weights, check_output, reading, resources, shape, weights
from streamcore.cli.report import KEPT_IN_BATCH, Line, Listing, Report, counted, listed, table_report
from streamcore.communities.options import METHODS, NAMED_WEIGHTS

if TYPE_CHECKING:
    from streamcore.communities.result import Communities

NAME = "communities"
SUMMARY = "find the tightly knit groups whose members are all important; `partition` splits the whole graph"
EXAMPLE = "communities edges.csv -k 3 -r 5 --non-containing"

_SHOWN_COMMUNITIES, _SHOWN_MEMBERS = 10, 8


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-k", type=int, help="each member has at least K neighbors in its community (default: half the largest core)"
    )
    parser.add_argument("-r", type=int, help="how many communities (default 10)")
    add_weights(parser)
    parser.add_argument("--non-containing", action="store_true", help="only communities that hold no other")
    parser.add_argument("--method", choices=METHODS, default="auto", help="all give one answer; auto is the cheapest")
    add_fresh(parser)
    add_graph(parser, "`rank, influence, vertex`")


def run(args: argparse.Namespace) -> Report:
    check_output(args, args.weights)
    options = resources(args) | reading(args) | shape(args) | weights(args)
    result = streamcore.influential_communities(
        args.graph,
        args.k,
        args.r,
        non_containing=args.non_containing,
        method=args.method,
        fresh=args.fresh,
        **options,
    )
    if args.in_batch:  # whose runner holds the figures in memory
        figures = result._first_figures(KEPT_IN_BATCH)
    else:
        figures = result._figures(args.output is None, stored=True) if args.json else {"stats": asdict(result.stats)}
    return table_report(result, args, _lines(result, args), figures)


def _lines(result: "Communities", args: argparse.Namespace) -> list[Line]:
    chosen = [f"-k {result.k:,}, by the largest core number"] * (args.k is None) + [f"-r {result.r}"] * (args.r is None)
    lines: list[Line] = [f"chose {', and '.join(chosen)}"] * bool(chosen)
    kind = "non-containing " * args.non_containing + "communit"
    weight = {"pagerank": "PageRank"}.get(args.weights, args.weights) if args.weights in NAMED_WEIGHTS else "weight"
    lines.append(f"{counted(result.found, f'{kind}y', f'{kind}ies')} with k = {result.k}, method {result.stats.method}")
    if result.found:
        lines.append(
            f"each member has {result.k:,} or more neighbors inside; influence is the least {weight} of a member"
        )
    previews, rows = result._preview(_SHOWN_COMMUNITIES, _SHOWN_MEMBERS), []
    for index, (inner, added, names) in enumerate(previews):
        influence, size = result._answer.influences[index], int(result._answer.sizes[index])
        held = f"those of {' and '.join(str(other + 1) for other in inner)}, plus " * bool(inner)
        rows.append((index + 1, float(influence), size, held + listed(names, added)))
    text = [f"{rank:>3}. influence {least:.6g}, {counted(size, 'member')}: {who}" for rank, least, size, who in rows]
    lines.append(Listing(("rank", "influence", "size", "members"), rows, text))
    if result.found > _SHOWN_COMMUNITIES:
        lines.append(f"     and {result.found - _SHOWN_COMMUNITIES:,} more")
    lines += [result.note] * bool(result.note)
    if any(preview.inner for preview in previews):
        lines.append("some lie inside others; --non-containing gives only separate groups")
    return lines
