"""`streamcore search`."""

import argparse
from collections.abc import Sequence
from typing import Any

import streamcore
from streamcore.cli.arguments import add_fresh, add_graph, check_output, check_plot, reading, resources, shape
from streamcore.cli.report import LISTED, Line, Listing, Report, counted, listed, table_report, with_plot
from streamcore.runtime.errors import OptionError

NAME = "search"
SUMMARY = "find the community around some vertices, and those that do not belong"
EXAMPLE = "search edges.csv Romeo Mercutio --method local"

_SHOWN_QUERIES = 10
_LARGE, _SPARSE = 200, 0.25  # members, and density
_NAMED_MEMBERS = 10_000  # more are not worth fetching for a summary


def arguments(parser: argparse.ArgumentParser) -> None:
    add_graph(parser, "`query, vertex`", has_vertices=True)
    parser.add_argument("vertices", nargs="*", default=[], metavar="VERTEX", help="the query")
    parser.add_argument(
        "--method",
        choices=("dense", "local"),
        default="dense",
        help="a small group of high minimum degree (default), or the natural group, ranked by a `score`",
    )
    parser.add_argument("--size", type=int, metavar="N", help="for local: about so many members")
    parser.add_argument(
        "--weighted", action=argparse.BooleanOptionalAction, help="whether local uses a store's weights"
    )
    parser.add_argument("--keep-all", action="store_true", help="none is noise; dense has the largest minimum degree")
    parser.add_argument("--min-keep", type=int, metavar="N", help="how many must stay (default: 50%% to 75%%)")
    parser.add_argument("--queries", metavar="FILE", help="answer many queries, one on each line")
    parser.add_argument("--queries-encoding", metavar="NAME", help="that file's encoding")
    parser.add_argument("--plot", metavar="FILE", help="draw the community (.png, .svg, .pdf)")
    add_fresh(parser)


def check(args: argparse.Namespace) -> None:
    if bool(args.vertices) == (args.queries is not None):
        raise OptionError("Give the vertices of one query, or --queries with a file of them; not both.")
    if args.queries is not None and args.plot is not None:
        raise OptionError("--plot draws one community. Give its vertices in place of --queries.")


def run(args: argparse.Namespace) -> Report:
    check(args)
    check_output(args, *filter(None, [args.queries]))
    options = resources(args, check_plot(args)) | reading(args) | shape(args)
    options |= {name: getattr(args, name) for name in ("method", "size", "keep_all", "min_keep", "fresh")}
    options["weighted"] = args.weighted is not False
    if args.queries is not None:
        return _run_many(args, options)
    result = streamcore.search_community(args.graph, args.vertices, **options)
    members = f": {listed(result._first_ids(LISTED), result.size)}" if result.size <= _NAMED_MEMBERS else ""
    lines = [
        f"{counted(result.size, 'member')}{members}",
        f"minimum degree {result.min_degree:,}, density {result.density:.3g}, conductance {result.conductance:.3g}",
        f"kept {len(result.kept):,}: {listed(result.kept)}",
        f"dropped {len(result.dropped):,}: {listed(result.dropped)}" if result.dropped else "dropped none",
        *_advice(args, result._outcomes),
    ]
    figures = {"members": result._members(stored=True)[0]} if args.json and _has_room(args, result.size) else {}
    return with_plot(table_report(result, args, lines, figures | result.to_dict(members=False)), result, args)


def _run_many(args: argparse.Namespace, options: dict[str, Any]) -> Report:
    from streamcore.engine.results.tables import Result

    many = streamcore.search_communities(args.graph, args.queries, queries_encoding=args.queries_encoding, **options)
    rows, text = [], []
    lines: list[Line] = [
        f"answered {counted(many.answered, 'query', 'queries')}" + f"; {many.failed:,} failed" * (many.failed > 0)
    ]
    for number, one in enumerate(many._outcomes[:_SHOWN_QUERIES]):
        figures = f"{counted(one.size, 'member')}, minimum degree {one.min_degree:,}, density {one.density:.3g}"
        dropped = f", dropped {listed(one.dropped)}" if one.dropped else ""
        outcome = "too few of its vertices are connected" if one.error else figures + dropped
        text.append(f"{many._answers.label(number):>3}. {outcome}")
        rows.append((many._answers.label(number), one.size, outcome))
    lines.append(Listing(("query", "members", "outcome"), rows, text))
    if len(many._outcomes) > _SHOWN_QUERIES:
        lines.append(f"     and {len(many._outcomes) - _SHOWN_QUERIES:,} more; -o or --json gives them all")
    lines += _advice(args, many._outcomes)
    has_members = args.json and _has_room(args, sum(one.size for one in many._outcomes))
    members = many._members(stored=True) if has_members else []
    return table_report(many, args, lines, many._figures(members) if args.json else Result.to_dict(many))


def _advice(args: argparse.Namespace, outcomes: Sequence[Any]) -> list[str]:
    poor = sum(one.size > _LARGE or (one.size > 1 and one.density < _SPARSE) for one in outcomes)
    if args.method != "dense" or not poor:
        return []
    subject = "this group is" if len(outcomes) == 1 else f"{poor:,} of these groups {'is' if poor == 1 else 'are'}"
    return [f"{subject} large or sparse; --method local looks for the natural group around a query"]


def _has_room(args: argparse.Namespace, members: int) -> bool:
    """Whether JSON lists the members. A table takes those that are too many."""
    return args.output is None or members <= _NAMED_MEMBERS
