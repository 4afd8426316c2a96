"""`streamcore cores`."""

import argparse

import streamcore
from streamcore.cli.arguments import (
    add_cluster,
    add_fresh,
    add_graph,
    add_mode,
    add_weighted,
    check_output,
    check_plot,
    reading,
    resources,
)
from streamcore.cli.report import Report, counted, size_of, table_report
from streamcore.cores.options import METHODS

NAME = "cores"
SUMMARY = "compute every vertex's core number"


def arguments(parser: argparse.ArgumentParser) -> None:
    add_graph(parser, "`vertex, core`")
    add_mode(parser)
    add_weighted(parser)
    parser.add_argument(
        "--method", choices=METHODS, default="auto", help="all give one answer; auto takes the fastest that fits"
    )
    parser.add_argument("--max-passes", type=int, metavar="N", help="stop early, with upper bounds")
    parser.add_argument("--verify", action="store_true", help="prove the answer by other means")
    add_fresh(parser)
    add_cluster(parser)
    parser.add_argument("--plot", metavar="FILE", help="draw core sizes and convergence (.png, .svg, .pdf)")


def run(args: argparse.Namespace) -> Report:
    check_output(args)
    plotting = args.plot is not None
    options = resources(args, check_plot(args)) | reading(args)
    result = streamcore.core_numbers(
        args.graph,
        method=args.method,
        mode=args.mode,
        weighted=args.weighted,
        max_passes=args.max_passes,
        verify=args.verify,
        cluster=args.cluster,
        fresh=args.fresh or plotting,
        **options,
    )
    quality = "exact" + ", verified" * result.verified if result.exact else "upper bounds, not exact"
    degrees = "" if args.mode == "undirected" else f"{args.mode}-degree "
    kind = "weighted " * args.weighted + degrees
    lines = [
        size_of(result.vertices, result.edges, bool(degrees)),
        f"largest {kind}core {result.max_core:,}, mean {result.mean_core:.2f} ({quality})",
        f"method {result.stats.method}, {counted(len(result.trace), 'pass', 'passes')}: {result.reason}",
    ]
    report = table_report(result, args, lines)
    if plotting:
        result.plot(args.plot)
        report.lines.append(f"wrote {args.plot}")
    return report
