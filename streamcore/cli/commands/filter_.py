"""`streamcore filter`."""

import argparse
from contextlib import suppress
from pathlib import Path
from typing import Any

import streamcore
from streamcore.cli.arguments import add_output, add_reading, reading, resources
from streamcore.cli.report import Report, counted, with_table
from streamcore.filtering.options import COUNTS, SUFFIXES, TYPED_SUFFIXES, output_suffixes
from streamcore.formats.writers.targets import output_path

NAME = "filter"
SUMMARY = "keep the rows of a table whose two ends each have at least K neighbors left"
EXAMPLE = "filter ratings.csv -k 5 -o kept.csv"


def _thresholds(word: str) -> Any:
    with suppress(ValueError):
        numbers = [int(part) for part in word.split(",")]
        return numbers[0] if len(numbers) == 1 else numbers
    raise argparse.ArgumentTypeError(f"give a whole number, or two as in 5,10, not {word!r}")


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "table", metavar="TABLE", help="a text, Parquet or Arrow file, or a folder; - is standard input"
    )
    parser.add_argument(
        "-k",
        type=_thresholds,
        required=True,
        metavar="K[,K2]",
        help="the least number of neighbors; with two, for the source column and for the target column",
    )
    parser.add_argument("--count", choices=COUNTS, default="neighbors", help="rows counts a repeated pair each time")
    add_output(parser, "the rows that are kept", SUFFIXES)
    add_reading(parser)


def run(args: argparse.Namespace) -> Report:
    if args.output is not None:
        output_path(args.output, output_suffixes([args.table]), [Path(args.table)])
    options = resources(args) | reading(args)
    result = streamcore.filter_table(args.table, args.k, count=args.count, **options)
    share = f" ({result.kept / result.rows:.1%})" if result.rows else ""
    lines = [*result.notes, f"kept {result.kept:,} of {counted(result.rows, 'row')}{share}"]
    for side in result.sides or [{"name": "vertices", "before": result.vertices_before, "after": result.vertices}]:
        lines.append(f"  {side['name']}: {side['after']:,} of {side['before']:,}")
    if result.self_loops:
        lines.append(f"dropped {counted(result.self_loops, 'row')} with the same id at both ends")
    if result.largest_k:
        lines.append(f"nothing is left; the largest k that leaves something is {result.largest_k:,}")
    is_typed = Path(args.table).suffix.lower() in TYPED_SUFFIXES
    return with_table(Report(result.to_dict(), lines), result, args, ".parquet" if is_typed else ".csv")
