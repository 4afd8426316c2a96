"""`streamcore seeds`."""

import argparse
from dataclasses import asdict

import streamcore
from streamcore.cli.arguments import (
    add_audience,
    add_cluster,
    add_graph,
    add_model,
    check_output,
    check_plot,
    model,
    reading,
    resources,
)
from streamcore.cli.report import Report, audience_line, counted, listed, table_report
from streamcore.influence.options import KEEPS, STOPS

NAME = "seeds"
SUMMARY = "pick the vertices that spread influence furthest"

_SHOWN = 10
_OPTIONS = ("epsilon", "delta", "stop", "keep", "save_sketches", "cluster", "spend")
_FILES = ("include", "exclude", "audience", "costs")


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-k", type=int, help="how many seeds; with --spend, the most")
    add_model(parser)
    parser.add_argument("--epsilon", type=float, default=0.1, help="reach 1 - 1/e - EPSILON of the best (default 0.1)")
    parser.add_argument("--delta", type=float, help="the chance that the guarantee fails (default 1/n)")
    parser.add_argument("--stop", choices=STOPS, default="opim", help="when sampling ends; borgs takes far longer")
    parser.add_argument(
        "--keep", choices=KEEPS, default="nosingles", help="which sketches to store; ctt are heuristics"
    )
    parser.add_argument("--save-sketches", metavar="DIR", help="keep the sketches for other questions")
    parser.add_argument("--plot", metavar="FILE", help="draw the diminishing returns (.png, .svg, .pdf)")
    parser.add_argument("--include", metavar="FILE", help="vertices that must be seeds; they count towards -k")
    parser.add_argument("--exclude", metavar="FILE", help="vertices that may not be seeds")
    parser.add_argument("--costs", metavar="FILE", help="`vertex, cost` for each vertex that is not excluded")
    parser.add_argument("--spend", type=float, metavar="X", help="the most that the seeds may cost together")
    add_audience(parser)
    add_cluster(parser)
    add_graph(parser, "`rank, vertex, gain, spread`")


def run(args: argparse.Namespace) -> Report:
    check_output(args, *filter(None, (getattr(args, name) for name in _FILES)))
    options = resources(args, check_plot(args)) | reading(args) | model(args)
    options |= {name: getattr(args, name) for name in (*_OPTIONS, *_FILES, "campaign_decimal", "campaign_encoding")}
    result = streamcore.select_seeds(args.graph, args.k, **options)
    names = listed(result._first(_SHOWN), count := len(result._gains))
    cost = "" if result.cost is None else f", which cost {result.cost:,.6g} of {args.spend:,.6g}"
    bounds = f"at least {result.lower_bound:,.1f}; no bound on the best, since {result.keep} is a heuristic"
    if result.upper_bound is not None:
        bounds = f"at least {result.lower_bound:,.1f}, and the best possible at most {result.upper_bound:,.1f}"
    lines = [
        f"{counted(count, 'seed')}{cost}: {names or 'none that is allowed reaches the audience'}",
        *[audience_line(result._audience)] * (args.audience is not None),
        f"expected spread {result.spread:,.1f} ({result.model}, p = {result.p}): {bounds}",
        f"{result.sketches:,} sketches, {result.sketches_stored:,} stored, method {result.stats.method}",
    ]
    report = table_report(result, args, lines, result.to_dict() if args.json else {"stats": asdict(result.stats)})
    if args.plot is not None:
        result.plot(args.plot)
    report.lines.extend(f"wrote {path}" for path in (args.save_sketches, args.plot) if path is not None)
    return report
