"""`streamcore block`."""

import argparse

import streamcore
from streamcore.cli.arguments import (
    add_audience,
    add_graph,
    add_model,
    add_plot,
    check_output,
    check_plot,
    reading,
    resources,
    shape,
)
from streamcore.cli.report import Line, Report, audience_line, counted, model_line, ranking, table_report, with_plot

NAME = "block"
SUMMARY = "pick the vertices whose blocking most lowers a spread, such as whom to vaccinate"
EXAMPLE = "block contacts.csv --seeds cases.txt -k 20 -p 0.1 -o blocked.csv"

_SHOWN = 10
_FILES = ("exclude", "candidates", "audience")


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seeds", metavar="FILE", required=True, help="the vertices at which the spread begins")
    parser.add_argument("-k", type=int, default=10, help="how many to block (default 10)")
    add_model(parser, has_sketches=False)
    parser.add_argument("--exclude", metavar="FILE", help="vertices that may not be blocked")
    parser.add_argument("--candidates", metavar="FILE", help="the only vertices that may be blocked")
    add_audience(parser)
    add_plot(parser, "what each saves")
    add_graph(parser, "`rank, vertex, saved, spread`")


def run(args: argparse.Namespace) -> Report:
    check_output(args, args.seeds, *(getattr(args, name) for name in _FILES))
    options = resources(args, check_plot(args)) | reading(args) | shape(args)
    options |= {
        name: getattr(args, name) for name in (*_FILES, "model", "p", "seed", "campaign_decimal", "campaign_encoding")
    }
    result = streamcore.select_blockers(args.graph, args.seeds, args.k, **options)
    count = len(result.blocked)
    lines: list[Line] = [audience_line(result._audience)] * (args.audience is not None)
    lines += [f"block {counted(count, 'vertex', 'vertices')}, with what each saves beside those above it:"] * bool(
        count
    )
    lines.append(ranking("saved", "-", result.blocked, result._saved[:_SHOWN].tolist()))
    lines += [f"     and {count - _SHOWN:,} more"] * (count > _SHOWN)
    lines += ["no other vertex that may be blocked saves anything"] * (count < args.k)
    change = f"from {result.spread_before:,.1f} to {result.spread:,.1f}"
    lines.append(f"the expected spread falls {change}, seeds included, in {result.runs:,} runs that did not choose")
    return with_plot(table_report(result, args, [*lines, model_line(result.model, result.p)]), result, args)
