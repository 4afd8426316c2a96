"""`streamcore spread`."""

import argparse

import streamcore
from streamcore.cli.arguments import add_graph, add_model, model, reading, resources
from streamcore.cli.report import Report, counted, graph_report

NAME = "spread"
SUMMARY = "estimate how many vertices a set of seeds influences"


def arguments(parser: argparse.ArgumentParser) -> None:
    add_graph(parser)
    parser.add_argument("vertices", nargs="+", metavar="VERTEX", help="the seeds")
    add_model(parser)
    parser.add_argument(
        "--runs", type=int, metavar="N", help="simulations (default: 10,000, or fewer if they are large)"
    )


def run(args: argparse.Namespace) -> Report:
    options = resources(args) | reading(args) | model(args)
    result = streamcore.estimate_spread(args.graph, args.vertices, runs=args.runs, **options)
    low, high = result.interval
    samples = counted(result.runs, "run") if args.sketches is None else counted(result.runs, "sketch", "sketches")
    line = f"expected spread {result.spread:,.2f}, 95% interval {low:,.2f} to {high:,.2f}"
    return graph_report(result._graph, result.to_dict(), [f"{line} ({result.model}, p = {result.p}, {samples})"])
