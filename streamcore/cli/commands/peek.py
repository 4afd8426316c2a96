"""`streamcore peek`."""

import argparse

import streamcore
from streamcore.cli.arguments import add_reading, reading, resources
from streamcore.cli.report import Report, counted

NAME = "peek"
SUMMARY = "show a file's columns, and how it would be read"
EXAMPLE = "peek export.csv"

_WIDEST = 24  # of a name or a value


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", metavar="INPUT", help="a file or folder; - is standard input")
    add_reading(parser)


def _short(value: object) -> str:
    return text if len(text := str(value)) <= _WIDEST else f"{text[: _WIDEST - 3]}..."


def run(args: argparse.Namespace) -> Report:
    options = resources(args) | reading(args)
    found = streamcore.peek(args.inputs, **options)
    lines = list(found.notes)
    if found.columns:
        width = max(len("column"), *(len(_short(column["name"])) for column in found.columns))
        lines.append(f"{'column':<{width}}  type     distinct  first values, of {counted(found.rows, 'row')}")
        for column in found.columns:
            sample = ", ".join(map(_short, column["sample"]))
            lines.append(f"{_short(column['name']):<{width}}  {column['type']:<7}  {column['distinct']:>8,}  {sample}")
    lines += [f"because {reason}" for reason in found.reasons]
    lines += [f"doubt: {doubt}" for doubt in found.doubts] or ["no doubts"]
    lines += [f"to pin this reading: {found.options}"] * bool(found.options)
    return Report(found.to_dict(), lines)
