"""Options that several commands share, and the checks that run before any work."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from streamcore.cluster.options import local_workers
from streamcore.cores.options import MODES
from streamcore.formats.options import FORMATS, REPEATS, ImportOptions
from streamcore.formats.sources.names import is_remote, paths_of
from streamcore.formats.writers.targets import TABLE_SUFFIXES, listing_of, output_path, packing_of, plot_path, suffix_of
from streamcore.influence.options import MODELS
from streamcore.runtime.errors import too_small
from streamcore.runtime.kernels.precompile import finish_restart
from streamcore.runtime.memory.floor import LEAST_PROCESS_BYTES, PLOT_BYTES
from streamcore.runtime.progress import Reporter, Warnings
from streamcore.runtime.settings import FILE_CACHES, Settings


def add_common(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("resources and reporting")
    group.add_argument(
        "--memory",
        metavar="SIZE",
        help="most resident memory of the whole process: 512MiB, 2GB, 25%% (default: half of what is free)",
    )
    group.add_argument(
        "--threads",
        type=int,
        metavar="N",
        help="most threads (default: one for each processor, and some that wait for the disk)",
    )
    group.add_argument("--scratch", metavar="DIR", help="folder for temporary files (default: the system's)")
    group.add_argument("--file-cache", choices=FILE_CACHES, help="off keeps all files out of the system's file cache")
    group.add_argument("--quiet", action="store_true", help="show no progress")
    group.add_argument("--json", action="store_true", help="print one JSON object instead of the summary")


def add_reading(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading a file (each is guessed unless given)")
    group.add_argument("--directed", action="store_true", default=None, help="keep the direction of edges")
    group.add_argument("--where", metavar="CONDITION", help="only the rows for which an SQL condition holds")
    group.add_argument("--format", choices=("auto", *FORMATS), metavar="NAME", help=", ".join(FORMATS))
    for role in ("source", "target"):
        group.add_argument(f"--{role}-column", metavar="COLUMN", help="a name, or a position counted from 1")
    for role in ("source", "target"):
        group.add_argument(f"--{role}-scope", metavar="COLUMN", help=f"a {role} is unique only within this column")
    group.add_argument("--weight-column", metavar="COLUMN", help="keep this column as edge weights")
    group.add_argument(
        "--delimiter", metavar="CHAR", help="a character, ::, or ctrl-a, tab, comma, semicolon, pipe, space"
    )
    group.add_argument("--encoding", metavar="NAME", help="such as utf-8, utf-16 or cp1251")
    group.add_argument("--decimal", metavar="MARK", help="the weights' decimal mark: . or ,")
    for name, meaning in (
        ("header", "whether the first line is no edge"),
        ("comments", "whether lines that begin with # or %% are comments"),
        ("quotes", "whether double quotes enclose fields"),
        ("bipartite", "whether the ends are two kinds of thing, with ids left:ID and right:ID"),
        ("reverse", "turn every arc round"),
        ("fold-case", "whether ids that differ only in letter case are one, in lower case"),
    ):
        group.add_argument(f"--{name}", action=argparse.BooleanOptionalAction, help=meaning)
    group.add_argument("--skip-lines", type=int, metavar="N", help="lines above the data")
    group.add_argument(
        "--null", action="append", metavar="TEXT", help="a field that equals TEXT is empty; may be repeated"
    )
    group.add_argument("--on-bad-row", choices=("error", "skip"), help="what a row that cannot be an edge does")
    group.add_argument("--repeats", choices=tuple(REPEATS), help="the weight of a repeated edge (default max)")
    group.add_argument("--min-weight", type=float, metavar="X", help="drop lighter edges, after repeats are merged")
    group.add_argument(
        "--vertices", "--vertex-file", dest="vertex_file", metavar="FILE", help="vertices to keep even without an edge"
    )


def add_graph(
    parser: argparse.ArgumentParser,
    table: str = "",
    suffixes: Sequence[str] = TABLE_SUFFIXES,
    has_vertices: bool = False,
) -> None:
    """A graph to work on, and a table to write if the command has one."""
    parser.add_argument("graph", metavar="GRAPH", help="a store; or a file, folder, pattern or s3:// address to import")
    add_further_inputs(parser, positional=not has_vertices)
    add_reading(parser)
    if not table:
        parser.set_defaults(output=None)
        return
    add_output(parser, table, suffixes)
    parser.add_argument("--sides", action="store_true", help="write a bipartite graph's ids bare, with a column `side`")


def add_further_inputs(parser: argparse.ArgumentParser, positional: bool = True) -> None:
    if positional:
        parser.add_argument("further", nargs="*", default=[], metavar="INPUT", help="more files of the same table")
    parser.add_argument("--input", action="append", metavar="INPUT", help="a further input; may be repeated")


def add_top(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--top", type=int, metavar="N", help="write only the N largest, in falling order")


def add_by(parser: argparse.ArgumentParser, plot: str = "") -> None:
    parser.add_argument(
        "--by", metavar="COLUMN[:PERIOD]", help="an answer for each value, or each day, week, month or year"
    )
    parser.add_argument(
        "--plot", metavar="FILE", help=f"draw {plot}how the answer changes with --by (.png, .svg, .pdf)"
    )


def add_plot(parser: argparse.ArgumentParser, subject: str) -> None:
    parser.add_argument("--plot", metavar="FILE", help=f"draw {subject} (.png, .svg, .pdf)")


def add_members(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--members", metavar="FILE", help="only among these vertices; any table that streamcore wrote")
    parser.add_argument("--group", type=int, metavar="N", help="only the members of that group, component or rank")
    parser.add_argument("--members-encoding", metavar="NAME", help="that file's encoding")
    parser.add_argument("--hops", type=int, default=0, metavar="N", help="add the vertices within N steps of a member")
    parser.add_argument("--largest-component", action="store_true", help="only the largest connected component")


def members(args: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in ("members", "group", "members_encoding", "hops", "largest_component")}


def add_output(parser: argparse.ArgumentParser, table: str, suffixes: Sequence[str]) -> None:
    parser.add_argument(
        "-o", "--output", metavar="FILE", help=f"write {table} to a file: {listing_of(suffixes)}; - is standard output"
    )
    parser.set_defaults(suffixes=suffixes)
    parser.add_argument(
        "--verbatim", action="store_true", help="do not guard ids that a spreadsheet would run as formulas"
    )


def add_model(parser: argparse.ArgumentParser, has_sketches: bool = True) -> None:
    parser.add_argument("--model", choices=MODELS, help="independent cascade (default) or linear threshold")
    parser.add_argument(
        "-p", metavar="P", help="each edge's chance: a number, weight, or wc (default: 1/n into a vertex with n edges)"
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of the random numbers (default 0)")
    if has_sketches:
        parser.add_argument("--sketches", metavar="DIR", help="answer from saved sketches, without sampling")


def add_audience(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--audience", metavar="FILE", help="the vertices that count, or `vertex, value`")
    parser.add_argument("--campaign-decimal", metavar="MARK", help="the decimal mark in files of values and costs")
    parser.add_argument("--campaign-encoding", metavar="NAME", help="the encoding of files of vertices")


def add_block(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--block", metavar="FILE", help="vertices that never become active, such as the immune")


def model(args: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in ("model", "p", "seed", "sketches")}


def check_plot(args: argparse.Namespace) -> int:
    """Returns the memory that the plot adds to the least budget."""
    if args.plot is None:
        return 0
    plot_path(args.plot, _input_files(args), connect=False)
    return PLOT_BYTES


def add_cluster(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--cluster", metavar="ADDRESS", help="send the work to a Dask scheduler, or to local:N workers")


def add_fresh(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--fresh", action="store_true", help="do not use results kept with the store")


def add_mode(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--mode", choices=MODES, default="undirected", help="which degrees count in a directed graph")


def add_weighted(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--weighted", action="store_true", help="add up edges' weights in place of counting edges")


def add_weights(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--weights", default="pagerank", metavar="W", help="pagerank (default), degree, or a file of `vertex, number`"
    )
    parser.add_argument(
        "--weights-default", type=float, metavar="X", help="the weight of the vertices that the file leaves out"
    )
    add_weights_format(parser)


def add_weights_format(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--weights-decimal", metavar="MARK", help="that file's decimal mark: . or ,")
    parser.add_argument("--weights-encoding", metavar="NAME", help="that file's encoding")


def weights(args: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name, value in vars(args).items() if name.startswith("weights")}


def resources(args: argparse.Namespace, extra_bytes: int = 0) -> dict[str, Any]:
    """The keyword arguments of every call. A hopeless budget is refused here, before the large imports."""
    settings = Settings(args.memory, args.threads)
    least, workers = LEAST_PROCESS_BYTES + extra_bytes, local_workers(getattr(args, "cluster", None))
    limit = settings.checked_limit(workers + 1, least)
    if limit < least:
        is_divided = workers > 0 and settings.named_memory() is None
        raise too_small(limit, least, "this command", ", or start fewer workers" if is_divided else "")
    progress = Warnings() if args.quiet else Reporter()
    finish_restart(limit, settings.thread_count(), progress)
    for address in filter(is_remote, (getattr(args, "output", None), getattr(args, "plot", None))):
        if args.command != "import":  # now, since the work takes long, and the library memory
            output_path(str(address), [suffix_of(str(address)) + packing_of(str(address))], [])
    return {
        "memory": limit,
        "threads": args.threads,
        "scratch": args.scratch,
        "file_cache": args.file_cache,
        "progress": progress,
    }


def reading(args: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in ImportOptions.__annotations__}


def shape(args: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in ("sides", "top") if hasattr(args, name)}


def _input_files(args: argparse.Namespace, *others: str | None) -> list[Path]:
    names = paths_of(args.graph)
    return [path for path in map(Path, (*names, *filter(None, (*others, args.vertex_file)))) if path.is_file()]


def check_output(args: argparse.Namespace, *other_inputs: str | None) -> None:
    if args.output is not None:
        output_path(args.output, args.suffixes, _input_files(args, *other_inputs), connect=False)
