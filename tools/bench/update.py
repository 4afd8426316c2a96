"""Benchmarks of updates."""

import shutil
import statistics
import time
from collections.abc import Iterator
from itertools import islice

import numpy as np

import streamcore as sc
from streamcore.synthetic.generate import write_edges
from streamcore.synthetic.kinds import rmat
from tools.bench.common import Bench, generated, heading, row

_UPDATES = 200
_BATCH = 10_000
_READS = 16  # of each store, in turns: the difference is smaller than the noise of one run


def _drawn(scale: int, count: int, present: bool) -> np.ndarray:
    """Edges of the generated graph, or the next that its generator would make."""
    batches = rmat(scale, degree=17)
    sources, targets = next(batches if present else islice(batches, (16 << scale) // (1 << 16), None))
    return np.column_stack((sources, targets))[:count]


def single_edges(bench: Bench) -> None:
    """On an open graph with its cores and one index. Rebuilding leaves out the import."""
    columns = "Mean ms", "Median ms", "Slowest ms", "Levels computed", "Rebuild s", "Ratio", "With PageRank's time"
    heading(f"{_UPDATES} updates of one edge each, on RMAT-20", "Weights", "The edge", *columns)
    with bench.place("edge", 2) as folder:
        text, rng = generated("rmat", 20, folder / "edges.txt"), np.random.default_rng(1)
        for name in ("pagerank", "random"):
            graph = sc.import_graph(text, folder / name, memory="2GiB")
            ids = sc.pagerank(graph).to_arrow()["vertex"].to_numpy()
            weights = rng.random(len(ids)) if name == "random" else name
            sc.update_graph(graph, add=[(ids[0], ids[1])])  # loads the kernels
            ranking = sc.pagerank(graph).stats.seconds * (name == "pagerank")
            rebuild = sc.core_numbers(graph, fresh=True).stats.seconds
            rebuild += sc.build_index(graph, weights=weights).stats.seconds
            known = [edge for edge in _drawn(20, 2 * _UPDATES, False) if np.isin(edge, ids).all()]
            for kind, side, edges in (
                ("a random pair is added", "add", rng.choice(ids, (_UPDATES, 2))),
                ("a random edge is removed", "remove", _drawn(20, _UPDATES, True)),
                ("the generator's next is added", "add", np.array(known[:_UPDATES])),
            ):
                times, levels = [], 0
                for edge in edges[: _UPDATES // (1 if name == "pagerank" else 10)]:
                    began = time.perf_counter()
                    levels += sc.update_graph(graph, **{side: edge[None]}).index_levels
                    times.append(time.perf_counter() - began)
                spread = (f"{1000 * measure(times):,.0f}" for measure in (statistics.mean, statistics.median, max))
                ratios = [f"1/{(rebuild + more) / statistics.mean(times):.0f}" for more in (0, ranking)]
                row(name, kind, *spread, f"{levels / len(times):.2f}", f"{rebuild:.1f}", *ratios)
            if sc.core_numbers(graph).to_arrow() != sc.core_numbers(graph, fresh=True).to_arrow():
                raise SystemExit("the repaired core numbers are wrong")
            for k in range(1, 600, 37) if name == "random" else ():
                answers = (
                    sc.influential_communities(graph, k, 40, weights=weights, method=m) for m in ("index", "backward")
                )
                if next(answers).to_arrow() != next(answers).to_arrow():
                    raise SystemExit(f"the repaired index is wrong at k = {k}")


def batch(bench: Bench, scale: int, memory: str) -> None:
    with bench.place("update", 2 ** (scale - 22) * 5) as folder:
        text, store = generated("rmat", scale, folder / "edges.txt"), folder / "store"
        again = (
            bench.once("import", text, "-o", store, memory=memory).seconds
            + bench.once("cores", store, memory=memory).seconds
        )
        ids = sc.core_numbers(store).to_arrow()["vertex"].to_numpy()
        title = f"{_BATCH:,} edges into RMAT-{scale} at {memory}; importing and decomposing take {again:.1f} s"
        heading(title, "The edges", "Seconds", "Peak MiB", "Cores", "Ratio")
        for kind, option, edges in (
            ("random pairs, added", "--add", np.random.default_rng(1).choice(ids, (_BATCH, 2))),
            ("random edges, removed", "--remove", _drawn(scale, _BATCH, True)),
            ("the generator's next, added", "--add", _drawn(scale, _BATCH, False)),
        ):
            with open(folder / "changes.txt", "wb") as file:
                write_edges(iter([(edges[:, 0], edges[:, 1])]), file)
            runs = []
            for _ in range(bench.repeats):
                shutil.rmtree(folder / "updated", ignore_errors=True)
                shutil.copytree(store, folder / "updated")
                runs.append(bench.once("update", folder / "updated", option, folder / "changes.txt", memory=memory))
            run = sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]
            row(kind, *run.cells, run.result["cores"], f"{run.seconds / again:.2f}")
            bench.once("cores", folder / "updated", "--verify", memory=memory)
        heading("Reading after the last of those", "Command", "Seconds before", "Seconds after", "Ratio")
        for words in _readers():
            times = {store: [], folder / "updated": []}
            for turn in range(_READS):
                for path in list(times)[:: 1 if turn % 2 else -1]:
                    times[path].append(bench.once(words[0], path, *words[1:], memory=memory).seconds)
            before, after = map(statistics.median, times.values())
            row(f"`{' '.join(words)}`", f"{before:.2f}", f"{after:.2f}", f"{after / before:.2f}")
        run = bench.once("update", folder / "updated", "--compact", memory=memory)
        row("`update --compact`", "", run.cells[0], "")


def _readers() -> Iterator[list[str]]:
    yield ["cores", "--fresh"]
    yield ["communities", "-k", "32", "-r", "40", "--weights", "degree", "--fresh"]
    yield ["seeds", "-k", "50"]
