"""`streamcore truss`."""

import argparse
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import streamcore
from streamcore.cli.arguments import add_fresh, add_graph, add_plot, check_output, check_plot, reading, resources, shape
from streamcore.cli.commands.subgraph import add_store_options, check_store_output, subgraph_report
from streamcore.cli.report import Line, Report, bars, counted, members_lines, size_of, table_report, with_plot
from streamcore.formats.writers.targets import GRAPH_SUFFIXES, TABLE_SUFFIXES
from streamcore.runtime.errors import OptionError

if TYPE_CHECKING:
    from streamcore.trusses.call import TrussNumbers

NAME = "truss"
SUMMARY = "find the edges that lie in many triangles together: each one's truss number, or one truss"
EXAMPLE = "truss edges.csv -k max -o truss.csv"


def _level(word: str) -> Any:
    with suppress(ValueError):
        return int(word)
    return word


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-k", type=_level, help="only the edges with truss number at least K; max is the largest")
    add_store_options(parser)
    add_graph(parser, "`source, target, truss`, or with -k `source, target`,", GRAPH_SUFFIXES)
    add_fresh(parser)
    add_plot(parser, "the largest truss and the sizes of all")


def run(args: argparse.Namespace) -> Report:
    if args.k is None and args.with_weights:
        raise OptionError("--with-weights is for one truss. Give -k, or leave it out.")
    if args.k is not None and args.plot is not None:
        raise OptionError("--plot draws all trusses. Leave -k out.")
    args.suffixes = TABLE_SUFFIXES if args.k is None else GRAPH_SUFFIXES
    check_output(args)
    options = resources(args, check_plot(args)) | reading(args) | shape(args) | {"fresh": args.fresh}
    if args.k is None:
        result = streamcore.truss_numbers(args.graph, **options)
        return with_plot(table_report(result, args, _summary(result, args.json)), result, args)
    truss = streamcore.truss_subgraph(args.graph, args.k, with_weights=check_store_output(args), **options)
    lines = [f"the {truss.k}-truss has {size_of(truss.vertices, truss.edges, truss._graph.directed)}"]
    return subgraph_report(
        truss, args, lines + ([] if args.json else members_lines(truss, truss._marks, truss.vertices))
    )


def _summary(result: "TrussNumbers", is_brief: bool) -> list[Line]:
    lines: list[Line] = [size_of(result.vertices, result.edges)]
    if result.max_truss < 3:
        return [*lines, "there are no triangles" + ", so every edge has the truss number 2" * bool(result.edges)]
    members, each = counted(result._innermost_size, "vertex", "vertices"), counted(result.max_truss - 2, "triangle")
    lines.append(f"largest truss {result.max_truss:,}: {members}, and each edge lies in {each} or more of it")
    if not is_brief:
        from streamcore.cores.histogram import bins_of

        lines += members_lines(result, result._innermost, result._innermost_size)
        bins = bins_of(*result._histogram())
        labels = [" to ".join(f"{k:,}" for k in dict.fromkeys((row.low, row.high))) for row in bins]
        lines.append(bars(("truss number", "edges"), labels, [row.vertices for row in bins]))
    return lines
