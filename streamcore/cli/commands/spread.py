"""`streamcore spread`."""

import argparse
from typing import Any

from streamcore.cli.arguments import (
    add_audience,
    add_block,
    add_graph,
    add_model,
    add_top,
    check_output,
    reading,
    resources,
)
from streamcore.cli.report import Report, audience_line, counted, model_line, table_report
from streamcore.formats.options import checked

NAME = "spread"
SUMMARY = "estimate how many vertices a set of seeds influences"
EXAMPLE = "spread edges.csv --seeds seeds.csv -p 0.1"


def arguments(parser: argparse.ArgumentParser) -> None:
    add_graph(parser, "`vertex, probability`", has_vertices=True)
    add_top(parser)
    parser.add_argument("vertices", nargs="*", metavar="VERTEX", help="the seeds")
    parser.add_argument("--seeds", metavar="FILE", help="a file of seeds, such as the table that `seeds -o` wrote")
    add_audience(parser)
    add_block(parser)
    add_model(parser)
    parser.add_argument(
        "--runs", type=int, metavar="N", help="simulations (default: 10,000, or fewer if they are large)"
    )


def run(args: argparse.Namespace) -> Report:
    check_output(args, *filter(None, (args.seeds, args.audience, args.block)))
    options: Any = resources(args) | reading(args)
    from streamcore.influence.spread import spread_of
    from streamcore.store.options import TableShape

    files = checked({"decimal": args.campaign_decimal, "encoding": args.campaign_encoding})
    question = args.vertices, args.seeds, args.model, args.p, args.seed, args.runs, args.sketches, args.audience
    result = spread_of(
        args.graph, *question, files, options, TableShape.of(args.sides, args.top), args.output is not None, args.block
    )
    low, high = result.interval
    samples = counted(result.runs, "run") if args.sketches is None else counted(result.runs, "sketch", "sketches")
    line = (
        f"expected spread {result.spread:,.2f}, seeds included; 95% interval {low:,.2f} to {high:,.2f}, from {samples}"
    )
    lines = [audience_line(result._audience)] * (args.audience is not None)
    return table_report(result, args, [*lines, line, model_line(result.model, result.p)])
