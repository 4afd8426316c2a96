"""`streamcore filter`."""

import argparse
from contextlib import suppress
from pathlib import Path
from typing import Any

import streamcore
from streamcore.cli.arguments import (
    add_further_inputs,
    add_members,
    add_output,
    add_reading,
    members,
    reading,
    resources,
)
from streamcore.cli.report import Report, counted, with_table
from streamcore.filtering.options import COUNTS, ENDS, SUFFIXES, output_suffixes
from streamcore.formats.sources.names import paths_of
from streamcore.formats.writers.targets import output_path

NAME = "filter"
SUMMARY = "keep the rows of a table that lie in its k-core, or among some vertices"
EXAMPLE = "filter ratings.csv -k 5 -o kept.csv"


def _thresholds(word: str) -> Any:
    if word == "max":
        return word
    with suppress(ValueError):
        numbers = [int(part) for part in word.split(",")]
        return numbers[0] if len(numbers) == 1 else numbers
    raise argparse.ArgumentTypeError(f"give a whole number, two as in 5,10, or max, not {word!r}")


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "table",
        metavar="TABLE",
        help="a text, Parquet or Arrow file, a folder, a pattern or an s3:// address; - is standard input",
    )
    add_further_inputs(parser)
    parser.add_argument(
        "-k",
        type=_thresholds,
        metavar="K[,K2]",
        help="the least number of neighbors, or max; with two, for the source column and for the target column",
    )
    parser.add_argument("--count", choices=COUNTS, default="neighbors", help="rows counts a repeated pair each time")
    add_members(parser)
    parser.add_argument("--ends", choices=ENDS, default="both", help="how many ends of a row must be members")
    parser.add_argument("--distinct", action="store_true", help="keep only the first row of each pair")
    add_output(parser, "the rows that are kept", SUFFIXES)
    add_reading(parser)


def run(args: argparse.Namespace) -> Report:
    inputs = paths_of(args.table)
    if args.output is not None:
        guarded = list(map(Path, (*inputs, *filter(None, [args.members]))))
        output_path(args.output, output_suffixes(inputs), guarded, connect=False)
    options = resources(args) | reading(args) | members(args)
    result = streamcore.filter_table(
        inputs, args.k, count=args.count, ends=args.ends, distinct=args.distinct, **options
    )
    share = f" ({result.kept / result.rows:.1%})" if result.rows else ""
    lines = [*result.notes, f"kept {result.kept:,} of {counted(result.rows, 'row')}{share}"]
    for side in result.sides or [{"name": "vertices", "before": result.vertices_before, "after": result.vertices}]:
        lines.append(f"  {side['name']}: {side['after']:,} of {side['before']:,}")
    if result.self_loops:
        lines.append(f"dropped {counted(result.self_loops, 'row')} with the same id at both ends")
    if result.largest_k and result.kept:
        lines.append(f"k is {result.largest_k:,}, the largest that leaves something")
    elif result.largest_k:
        lines.append(f"nothing is left; the largest k that leaves something is {result.largest_k:,}")
    suffix = ".parquet" if result._columns.schema is not None else ".jsonl" if result._is_json else ".csv"
    return with_table(Report(result.to_dict(), lines), result, args, suffix)
