"""`streamcore import`."""

import argparse
from dataclasses import asdict

import streamcore
from streamcore.cli.arguments import add_cluster, add_reading, reading, resources
from streamcore.cli.report import Report, describe_import, size_of
from streamcore.runtime.stats import rounds_as_dict

NAME = "import"
SUMMARY = "read graph files into a store"
EXAMPLE = "import edges.csv -o edges.store --memory 2GiB"


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", metavar="INPUT", help="files or folders; - is standard input")
    parser.add_argument("-o", "--output", required=True, metavar="STORE", help="the folder to create")
    parser.add_argument("--force", action="store_true", help="replace a store that is there")
    add_cluster(parser)
    add_reading(parser)


def run(args: argparse.Namespace) -> Report:
    options = resources(args) | reading(args)
    graph = streamcore.import_graph(args.inputs, args.output, force=args.force, cluster=args.cluster, **options)
    assert graph.stats is not None
    figures, lines, *_ = describe_import(graph)
    counts = {"vertices": graph.vertices, "edges": graph.edges, "directed": graph.directed}
    return Report(
        {**counts, **figures, "stats": asdict(graph.stats), **rounds_as_dict(graph.rounds)},
        [*lines, f"wrote {args.output}: {size_of(graph.vertices, graph.edges, graph.directed)}"],
    )
