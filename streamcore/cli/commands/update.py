"""`streamcore update`."""

import argparse

import streamcore
from streamcore.cli.arguments import add_reading, add_weights_format, reading, resources, weights
from streamcore.cli.inputs import UPDATE_FILES
from streamcore.cli.report import Report, counted, size_of

NAME = "update"
SUMMARY = "add and remove edges, and keep the store's core numbers and indexes current"
EXAMPLE = "update edges.store --add more.csv"


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", nargs="?", metavar="STORE")
    for name, meaning in (
        ("add", "edges to add; their vertices may be new"),
        ("remove", "edges to remove, before any is added"),
        ("subtract", "rows to take back out of a store of --repeats count or sum"),
    ):
        parser.add_argument(f"--{name}", nargs="+", action="extend", metavar="FILE", help=meaning)
    parser.add_argument("--label", metavar="TEXT", help="a name for the update; if the store has had it, do nothing")
    parser.add_argument("--remove-vertices", metavar="FILE", help="vertices to remove, with their edges")
    parser.add_argument("--dry-run", action="store_true", help="show how the files are read and what would change")
    parser.add_argument("--weights", metavar="FILE", help="`vertex, number` for new vertices, which an index needs")
    add_weights_format(parser)
    parser.add_argument(
        "--drop-indexes", action="store_true", help="delete the store's indexes instead of repairing them"
    )
    parser.add_argument("--compact", action="store_true", help="write new shards, and leave no delta")
    add_reading(parser)


def run(args: argparse.Namespace) -> Report:
    options = resources(args) | reading(args) | weights(args)
    options |= {
        name: getattr(args, name)
        for name in (*UPDATE_FILES, "label", "remove_vertices", "drop_indexes", "compact", "dry_run")
    }
    done = streamcore.update_graph(args.store, **options)
    kind = "arc" if done.graph.directed else "edge"
    passed = {
        "there already": done.already_present - done.reweighted,
        "not there to remove": done.not_present,
        "from a vertex to itself": done.self_loops,
        "repeated": done.duplicates,
    }
    new = f" with {counted(done.new_vertices, 'new vertex', 'new vertices')}" * (done.new_vertices > 0)
    lines = [*done.notes]
    gone = f" with {counted(done.removed_vertices, 'vertex', 'vertices')}" * (done.removed_vertices > 0)
    add, remove, have = ("would add", "remove", "would have") if args.dry_run else ("added", "removed", "has")
    if args.subtract is not None and not done.already_applied:
        lines.append(f"{'would take' if args.dry_run else 'took'} rows from {counted(done.subtracted, kind)}")
    if not done.already_applied and any(
        source is not None for source in (args.add, args.remove, args.subtract, args.remove_vertices, args.vertex_file)
    ):
        lines.append(f"{add} {counted(done.added, kind)}{new}, {remove} {done.removed:,}{gone}")
    if done.reweighted:
        lines.append(f"{'would change' if args.dry_run else 'changed'} the weight of {counted(done.reweighted, kind)}")
    if any(passed.values()):
        lines.append("passed over: " + ", ".join(f"{count:,} {why}" for why, count in passed.items() if count))
    how = {"delta": "the changes are in its delta", "rewrite": "its shards are new"}.get(done.stats.method, "unchanged")
    lines.append(f"{args.store} {have} {size_of(done.vertices, done.edges, done.graph.directed)}; {how}")
    if done.cores is not None:
        trees = f"; {counted(done.index_levels, 'level')} of its index computed again" * (done.index_levels > 0)
        lines.append(f"core numbers {done.cores}{trees}")
    return Report(done.to_dict(), lines)
