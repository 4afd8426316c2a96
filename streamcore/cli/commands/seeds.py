"""`streamcore seeds`."""

import argparse
from dataclasses import asdict

import streamcore
from streamcore.cli.arguments import (
    add_cluster,
    add_graph,
    add_model,
    check_output,
    check_plot,
    model,
    reading,
    resources,
)
from streamcore.cli.report import Report, counted, listed, table_report
from streamcore.influence.options import KEEPS, STOPS

NAME = "seeds"
SUMMARY = "pick the vertices that spread influence furthest"

_SHOWN = 10


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-k", type=int, required=True, help="how many seeds")
    add_model(parser)
    parser.add_argument("--epsilon", type=float, default=0.1, help="reach 1 - 1/e - EPSILON of the best (default 0.1)")
    parser.add_argument("--delta", type=float, help="the chance that the guarantee fails (default 1/n)")
    parser.add_argument("--stop", choices=STOPS, default="opim", help="when sampling ends; borgs takes far longer")
    parser.add_argument(
        "--keep", choices=KEEPS, default="nosingles", help="which sketches to store; ctt are heuristics"
    )
    parser.add_argument("--save-sketches", metavar="DIR", help="keep the sketches for other questions")
    parser.add_argument("--plot", metavar="FILE", help="draw the diminishing returns (.png, .svg, .pdf)")
    add_cluster(parser)
    add_graph(parser, "`rank, vertex, gain, spread`")


def run(args: argparse.Namespace) -> Report:
    check_output(args)
    options = resources(args, check_plot(args)) | reading(args) | model(args)
    options |= {name: getattr(args, name) for name in ("epsilon", "delta", "stop", "keep", "save_sketches", "cluster")}
    result = streamcore.select_seeds(args.graph, args.k, **options)
    names = listed(result._first(_SHOWN), args.k)
    bounds = f"at least {result.lower_bound:,.1f}; no bound on the best, since {result.keep} is a heuristic"
    if result.upper_bound is not None:
        bounds = f"at least {result.lower_bound:,.1f}, and the best possible at most {result.upper_bound:,.1f}"
    lines = [
        f"{counted(args.k, 'seed')}: {names}",
        f"expected spread {result.spread:,.1f} ({result.model}, p = {result.p}): {bounds}",
        f"{result.sketches:,} sketches, {result.sketches_stored:,} stored, method {result.stats.method}",
    ]
    report = table_report(result, args, lines, result.to_dict() if args.json else {"stats": asdict(result.stats)})
    if args.plot is not None:
        result.plot(args.plot)
    report.lines.extend(f"wrote {path}" for path in (args.save_sketches, args.plot) if path is not None)
    return report
