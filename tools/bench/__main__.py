"""Run benchmarks and print their tables in Markdown. `tools.bench.page` writes them into docs/benchmarks.md."""

import argparse
import tempfile
from pathlib import Path

from tools.bench import (
    cluster,
    communities,
    components,
    cores,
    dense,
    disk,
    distances,
    filtering,
    fit_cut,
    formats,
    groups,
    influence,
    partition,
    parts,
    safety,
    search,
    shapes,
    small_spreads,
    sweep,
    update,
)
from tools.bench.common import SHAPES, Bench, generated


def main(words: list[str] | None = None) -> None:
    suites = {
        "startup": lambda: cores.startup(bench),
        "calls": lambda: cores.small_calls(bench),
        "shapes": lambda: shapes.shapes(bench, args.memory, (*SHAPES, shapes.WORST), seed=1),
        "untuned": lambda: shapes.shapes(bench, args.memory, shapes.UNTUNED, seed=2),
        "public": lambda: shapes.public(bench, args.data or parser.error("public needs --data"), args.memory),
        "disk": lambda: disk.from_disk(bench, args.memory, args.graphs, args.commands, args.networkit, args.keep),
        "sweep": lambda: sweep.budget_sweep(bench, args.keep),
        "awkward": lambda: cores.awkward(bench, args.memory),
        "scaling": lambda: cores.scaling(bench),
        "headline": lambda: cores.headline(bench, args.keep),
        "weighted": lambda: filtering.weighted_cores(bench, args.memory, args.graphs),
        "distances": lambda: distances.against_scipy(bench, args.memory, args.graphs),
        "filter": lambda: filtering.against_frames(bench, args.memory, args.peers),
        "parts": lambda: parts.parts(bench, args.memory, args.rows),
        "dense": lambda: dense.against_peers(
            bench, args.memory, args.data or parser.error("dense needs --data"), args.acctd
        ),
        "partition": lambda: partition.against_peers(bench, args.memory, args.gve, args.igraph),
        "modularity": lambda: partition.quality(args.data or parser.error("modularity needs --data")),
        "strong": lambda: partition.strong_components(bench, args.memory),
        "rings": dense.rings,
        "components": lambda: components.against_networkit(bench, args.memory),
        "vertices": lambda: components.many_vertices(bench, args.memory),
        "formats": lambda: formats.rates(bench, args.memory, args.webgraph),
        "communities": lambda: communities.search(bench, args.scale, args.memory),
        "index": lambda: communities.index(bench),
        "noise": lambda: search.quality(bench, args.data or parser.error("noise needs --data")),
        "search": lambda: search.speed(
            bench, args.data or parser.error("search needs --data"), args.scale, args.memory
        ),
        "groups": lambda: groups.quality(args.data or parser.error("groups needs --data")),
        "local": lambda: groups.speed(bench, args.data or parser.error("local needs --data"), args.scale, args.memory),
        "fit": lambda: fit_cut.fit(args.data or parser.error("fit needs --data")),
        "edge": lambda: update.single_edges(bench),
        "update": lambda: update.batch(bench, args.scale, args.memory),
        "cluster-import": lambda: cluster.imports(bench, args.scale, args.memory, others=False),
        "cluster-inputs": lambda: cluster.imports(bench, args.scale, args.memory, others=True),
        "cluster": lambda: cluster.queries(bench, args.scale, args.memory),
        "cluster-weighted": lambda: cluster.weighted_cores(bench, args.scale, args.memory),
        "workers": lambda: cluster.shares(bench, args.scale, args.memory),
        "divided": lambda: cluster.many_vertices(bench),
        "least": lambda: safety.least_budgets(bench),
        "checkpoints": lambda: safety.checkpoints(bench),
        "signals": lambda: safety.signals(bench, args.scale, args.memory),
        "seeds": lambda: influence.against_subsim(bench, args.memory, args.subsim),
        "denied": lambda: influence.without_file_cache(bench, args.cgroup or parser.error("denied needs --cgroup")),
        "defaults": lambda: influence.default_quality(args.data or parser.error("defaults needs --data")),
        "road": lambda: small_spreads.road(bench, args.memory),
        "candidates": lambda: small_spreads.few_candidates(bench, args.memory),
        "blockers": lambda: small_spreads.blockers(args.data or parser.error("blockers needs --data")),
        "cascades": lambda: influence.probabilities(bench),
        "quality": lambda: influence.quality(args.facebook or parser.error("quality needs --facebook")),
    }
    parser = argparse.ArgumentParser(prog="python -m tools.bench", description=__doc__)
    parser.add_argument("suites", nargs="+", choices=suites)
    parser.add_argument("--scale", type=int, default=22, help="of the RMAT graph, in suites that have one")
    parser.add_argument("--memory", default="384MiB")
    parser.add_argument("--repeats", type=int, default=3, help="runs of which the median is reported")
    parser.add_argument("--scratch", type=Path, help="where graphs are written, and then deleted")
    parser.add_argument("--webgraph", type=Path, help="a .graph file of your own, for formats")
    parser.add_argument("--subsim", type=Path, help="a SUBSIM program of your own, for seeds")
    parser.add_argument("--acctd", type=Path, help="an AccTD program of your own, for dense")
    parser.add_argument("--gve", type=Path, help="a GVE-Leiden program of your own, for partition")
    parser.add_argument("--igraph", action="store_true", help="also run its Leiden, which takes minutes, for partition")
    parser.add_argument("--cgroup", type=Path, help="the folder of a cgroup whose memory you have limited, for denied")
    parser.add_argument("--facebook", type=Path, help="SNAP's facebook_combined edge list, for quality")
    parser.add_argument("--data", type=Path, help="a folder with the public graphs that some suites name")
    parser.add_argument(
        "--graphs", nargs="+", choices=disk.LARGE, default=list(disk.LARGE), help="for disk, distances and weighted"
    )
    parser.add_argument("--commands", nargs="+", choices=disk.COMMANDS, default=list(disk.COMMANDS), help="for disk")
    parser.add_argument("--networkit", action="store_true", help="also time its core numbers, for disk")
    parser.add_argument(
        "--keep", type=Path, help="a folder in which graphs stay for a later run, for disk, headline and sweep"
    )
    parser.add_argument("--most-seconds", type=float, help="after which a command is given up, for disk")
    parser.add_argument("--peers", nargs="+", choices=filtering.PEERS, default=filtering.PEERS, help="for filter")
    parser.add_argument("--rows", nargs="+", type=int, default=[5_000_000, 50_000_000], help="for parts")
    args = parser.parse_args(words)
    with tempfile.TemporaryDirectory(dir=args.scratch) as folder:
        bench = Bench(Path(folder), args.repeats, most_seconds=args.most_seconds)
        bench.once("cores", generated("path", 10, Path(folder, "tiny.txt")), memory="1GiB")  # compiles
        for suite in args.suites:
            suites[suite]()


if __name__ == "__main__":
    main()
