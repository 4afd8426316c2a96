"""`streamcore info`."""

import argparse

import streamcore
from streamcore.cli.arguments import resources
from streamcore.cli.report import Report, size_of
from streamcore.runtime.sizes import as_option, format_size

NAME = "info"
SUMMARY = "show a store's size and the least memory that each command needs"
EXAMPLE = "info edges.store"


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE")


def run(args: argparse.Namespace) -> Report:
    options = resources(args)
    info = streamcore.store_info(args.store, **options)
    kinds = ["directed" if info.directed else "undirected", "text ids" if info.text_ids else "integer ids"]

    def budgets(least: dict[str, int]) -> str:
        return ", ".join(f"{name} {as_option(nbytes)}" for name, nbytes in least.items())

    lines = [
        f"{size_of(info.vertices, info.edges, info.directed)}; largest degree {info.max_degree:,}",
        ", ".join(kinds + ["weighted"] * info.weighted),
        f"{format_size(info.store_bytes)} on disk, format version {info.format_version}",
        f"kept results: {', '.join(info.kept) or 'none'}",
        f"least --memory: {budgets(info.min_memory_bytes)}",
        f"least --memory for cores --method: {budgets(info.min_memory_bytes_by_method)}",
    ]
    return Report(info.to_dict(), lines)
