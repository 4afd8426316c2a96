"""`streamcore generate`."""

import argparse

import streamcore
from streamcore.cli.arguments import resources
from streamcore.cli.report import Report, counted
from streamcore.synthetic.options import KINDS

NAME = "generate"
SUMMARY = "write a generated graph as an edge list"
EXAMPLE = "generate rmat 16 -o rmat.txt"


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kind", choices=KINDS, metavar="KIND", help=", ".join(KINDS))
    meanings = "; ".join(f"{kind}: {meaning}" for kind, (meaning, _) in KINDS.items())
    parser.add_argument("size", type=int, metavar="SIZE", help=meanings)
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="the .txt file to write")
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="of the random numbers (default 1)")
    parser.add_argument(
        "--degree", type=int, metavar="N", help="edges for each vertex, where that applies (default 16)"
    )


def run(args: argparse.Namespace) -> Report:
    options = resources(args) | {"seed": args.seed, "degree": args.degree}
    made = streamcore.generate_graph(args.kind, args.size, args.output, **options)
    return Report(made.to_dict(), [f"wrote {args.output}: {counted(made.rows, 'row')}"])
