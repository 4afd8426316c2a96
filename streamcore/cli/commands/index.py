"""`streamcore index`."""

import argparse

import streamcore
from streamcore.cli.arguments import add_fresh, add_weights, resources, weights
from streamcore.cli.report import Report
from streamcore.runtime.sizes import format_size

NAME = "index"
SUMMARY = "index a store's influential communities, so that queries take milliseconds"
EXAMPLE = "index edges.store --weights degree"


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE")
    add_weights(parser)
    add_fresh(parser)
    parser.add_argument("--max-k", type=int, metavar="K", help="index only up to this k (default: all)")


def run(args: argparse.Namespace) -> Report:
    options = resources(args) | weights(args)
    index = streamcore.build_index(args.store, max_k=args.max_k, fresh=args.fresh, **options)
    line = f"indexed k up to {index.max_k:,} of {index.max_core:,} in {format_size(index.index_bytes)}"
    return Report(index.to_dict(), [line])
