"""`streamcore seeds`."""

import argparse
from dataclasses import asdict
from typing import TYPE_CHECKING

import streamcore
from streamcore.cli.arguments import (
    add_audience,
    add_block,
    add_cluster,
    add_graph,
    add_model,
    check_output,
    check_plot,
    model,
    reading,
    resources,
    shape,
)
from streamcore.cli.report import (
    KEPT_IN_BATCH,
    Line,
    Report,
    audience_line,
    counted,
    model_line,
    ranking,
    table_report,
    with_plot,
)
from streamcore.influence.options import KEEPS, STOPS

if TYPE_CHECKING:
    from streamcore.influence.result import Seeds

NAME = "seeds"
SUMMARY = "pick the vertices that spread influence furthest"
EXAMPLE = "seeds edges.csv -k 5 -p 0.1 -o seeds.csv"

_SHOWN = 10
_OPTIONS = ("epsilon", "delta", "stop", "keep", "save_sketches", "cluster", "spend", "compare")
_FILES = ("include", "exclude", "candidates", "block", "audience", "costs")


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-k", type=int, help="how many seeds (default: up to 10); with --spend, the most")
    add_model(parser)
    parser.add_argument("--epsilon", type=float, default=0.1, help="reach 1 - 1/e - EPSILON of the best (default 0.1)")
    parser.add_argument("--delta", type=float, help="the chance that the guarantee fails (default 1/n)")
    parser.add_argument("--stop", choices=STOPS, default="opim", help="when sampling ends; borgs takes far longer")
    parser.add_argument(
        "--keep", choices=KEEPS, default="nosingles", help="which sketches to store; ctt are heuristics"
    )
    parser.add_argument("--save-sketches", metavar="DIR", help="keep the sketches for other questions")
    parser.add_argument("--plot", metavar="FILE", help="draw what each seed adds (.png, .svg, .pdf)")
    parser.add_argument("--include", metavar="FILE", help="vertices that must be seeds; they count towards -k")
    parser.add_argument("--exclude", metavar="FILE", help="vertices that may not be seeds")
    parser.add_argument("--candidates", metavar="FILE", help="the only vertices that may be chosen")
    add_block(parser)
    parser.add_argument("--compare", action="store_true", help="also try the top vertices by degree, PageRank and core")
    parser.add_argument("--costs", metavar="FILE", help="`vertex, cost` for each vertex that is not excluded")
    parser.add_argument("--spend", type=float, metavar="X", help="the most that the seeds may cost together")
    add_audience(parser)
    add_cluster(parser)
    add_graph(parser, "`rank, vertex, gain, spread`")


def run(args: argparse.Namespace) -> Report:
    check_output(args, *filter(None, (getattr(args, name) for name in _FILES)))
    options = resources(args, check_plot(args)) | reading(args) | shape(args) | model(args)
    options |= {name: getattr(args, name) for name in (*_OPTIONS, *_FILES, "campaign_decimal", "campaign_encoding")}
    result = streamcore.select_seeds(args.graph, args.k, **options)
    if args.in_batch:  # whose runner holds the figures in memory
        figures = result._figures(result._first(KEPT_IN_BATCH))
    else:
        figures = result._printed() if args.json else {"stats": asdict(result.stats)}
    report = table_report(result, args, _lines(result, args), figures)
    if args.save_sketches is not None:
        report = report.saying(f"wrote {args.save_sketches}")
    return with_plot(report, result, args)


def _lines(result: "Seeds", args: argparse.Namespace) -> list[Line]:
    count, audience = len(result._gains), result._audience
    lines: list[Line] = [f"chose -k {count:,}; give -k for more seeds or fewer"] * (
        args.k is None and args.spend is None
    )
    lines += [audience_line(audience)] * (args.audience is not None)
    cost = "" if result.cost is None else f", which cost {result.cost:,.6g} of {args.spend:,.6g}"
    what = "with what each adds to those above it:" if count else "as none that is allowed reaches the audience"
    lines.append(f"{counted(count, 'seed')}{cost}, {what}")
    lines.append(ranking("gain", "+", result._first(_SHOWN), result._gains[:_SHOWN].tolist()))
    lines += [f"     and {count - _SHOWN:,} more"] * (count > _SHOWN)
    unit = "vertices" if audience.worth == audience.size else "units of value"
    reach = f"that many of {audience.worth:,.12g} {unit} are reached on average, seeds included"
    best = f"the best possible seeds have at most {result.upper_bound or 0:,.1f}, perhaps much less"
    if result.upper_bound is None:
        best = f"nothing is known of the best choice, since {result.keep} is a heuristic"
    risk = f"at most {args.delta:g}" if args.delta else f"at most 1 in {max(2, result._graph.vertices):,}"
    others = ", ".join(f"{spread:,.1f} by {name}" for name, spread in (result.baselines or {}).items())
    work = f"{result.sketches:,} sketches, {result.sketches_stored:,} stored" if result.sketches else "no sketches"
    return [
        *lines,
        f"expected spread {result.spread:,.1f}: {reach}",
        f"the true average is at least {result.lower_bound:,.1f}; {best}",
        f"the chance that {'this bound is' if result.upper_bound is None else 'these bounds are'} wrong is {risk}",
        *[f"the top vertices reach {others}"] * bool(others),
        model_line(result.model, result.p),
        f"method {result.stats.method}: {work}",
    ]
