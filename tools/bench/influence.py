"""Benchmarks of influence maximization."""

import statistics
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

import streamcore as sc
from streamcore.synthetic.generate import write_edges
from streamcore.synthetic.kinds import BATCH
from tools.bench.common import MIB, Bench, generated, heading, row
from tools.bench.measure import measure, set_file_cache

# Popova, "Scalable Analytics of Massive Graphs", 2018, figure 7.8: five seeds of facebook_combined.
_PUBLISHED = {0.1: 3055.5, 0.05: 2202.2, 0.01: 269.9, 0.005: 35.2}


def against_subsim(bench: Bench, scale: int, memory: str, subsim: Path | None) -> None:
    with bench.place("seeds", 2 ** (scale - 22) * 8) as folder:
        store, text = folder / "store", generated("rmat", scale, folder / "edges.txt")
        bench.once("import", text, "-o", store, memory="1GiB")
        text.unlink()
        # One large sample, which chose none of them, judges every set of seeds.
        judge = folder / "judge"
        bench.once("seeds", store, "-k", 50, "--epsilon", 0.015, "--seed", 99, "--save-sketches", judge, memory="8GiB")

        def spread(seed_sets: list[list[int]]) -> str:
            return f"{statistics.mean(sc.estimate_spread(store, s, sketches=judge).spread for s in seed_sets):,.0f}"

        columns = "Run", "Seconds", "Peak MiB", "Sketches", "Mean spread", "Ratio"
        heading(f"50 seeds of RMAT-{scale} under wc, epsilon 0.1", *columns)
        peer = None
        if subsim is not None:
            peer, peak, sketches, seed_sets = _run_subsim(subsim, store, folder, bench.repeats)
            row("SUBSIM", f"{peer:.2f}", f"{peak / MIB:,.0f}", f"{sketches:,}", spread(seed_sets), "")
        set_file_cache(store, warm=True)
        ample = [bench.once("seeds", store, "-k", 50, "--seed", seed, memory="8GiB") for seed in range(bench.repeats)]
        usual = sorted(ample, key=lambda run: run.seconds)[len(ample) // 2]
        found = spread([run.result["seeds"] for run in ample])
        row("8GiB", *usual.cells, f"{usual.result['sketches']:,}", found, f"{usual.seconds / peer:.2f}" if peer else "")
        tight = bench.once("seeds", store, "-k", 50, "--seed", 0, memory=memory)
        if tight.result["seeds"] != ample[0].result["seeds"]:
            raise SystemExit("the seeds depend on the budget")
        ratio = f"{tight.seconds / ample[0].seconds:.1f} of 8GiB's"
        row(memory, *tight.cells, f"{tight.result['sketches']:,}", "the same seeds", ratio)


def _run_subsim(program: Path, store: Path, folder: Path, repeats: int) -> tuple[float, int, int, list[list[int]]]:
    """It reads its own binary form of the arcs, whose making is not timed, as the import is not."""
    graph = sc.open_graph(store)
    with open(folder / "arcs", "wb") as file:
        file.write(f"{graph.vertices} {2 * graph.edges}\n".encode())
        for shard in sorted(store.glob("data-*/undirected/*.parquet")):
            batches = pq.ParquetFile(shard).iter_batches(BATCH)
            write_edges((tuple(c.to_numpy().astype(np.int64) for c in batch.columns) for batch in batches), file)
    common = program.resolve(), "-gname=arcs", f"-dir={folder}", f"-outpath={folder / 'result'}"
    measure([*common, "-func=format", "-pdist=wc"])
    table = pq.read_table(next(store.glob("data-*/vertices")))
    ids = table["id"].to_numpy()[np.argsort(table["vertex"].to_numpy())]
    runs, seed_sets = [], []
    for _ in range(repeats):
        runs.append(measure([*common, "-func=im", "-seedsize=50", "-eps=0.1"]))
        seed_sets.append(ids[np.loadtxt(next(folder.glob("result/seed/*")), int)].tolist())
    run = sorted(runs)[len(runs) // 2]
    return run.seconds, run.peak_bytes, int(run.stdout.split("#RR sets:")[-1].split()[0]), seed_sets


def probabilities(bench: Bench) -> None:
    columns = "p", "`--keep`", "Method", "Seconds", "Peak MiB", "Sketches", "Stored", "Sketch MB", "Spread"
    heading("50 seeds of RMAT-20 at 256MiB", *columns)
    with bench.place("cascades", 3) as folder:
        store = folder / "store"
        bench.once("import", generated("rmat", 20, folder / "edges.txt"), "-o", store, memory="1GiB")
        for p, keep in [(p, "nosingles") for p in (0.001, 0.01, 0.1, "wc")] + [("wc", "ctt1"), ("wc", "ctt2")]:
            run = bench.once("seeds", store, "-k", 50, "-p", p, "--keep", keep, memory="256MiB")
            found = run.result
            sizes = f"{found['sketches']:,}", f"{found['sketches_stored']:,}", f"{found['sketch_bytes'] / 1e6:,.1f}"
            row(p, keep, found["stats"]["method"], *run.cells, *sizes, f"{found['spread']:,.0f}")


def quality(facebook: Path) -> None:
    import networkx as nx
    from cynetdiff.utils import networkx_to_ic_model

    heading("Five seeds of facebook_combined at epsilon 0.02", "p", "Published", "Share reached, `--seed` 1 to 5")
    graph, source = sc.import_graph(facebook), nx.read_edgelist(facebook, nodetype=int)
    for p, published in _PUBLISHED.items():
        simulator, numbers = networkx_to_ic_model(source, activation_prob=p, rng=1)
        runs, shares = max(500, int(1.5e6 / published)), []
        for seed in range(1, 6):
            simulator.set_seeds(numbers[name] for name in sc.select_seeds(graph, 5, p=p, epsilon=0.02, seed=seed).seeds)
            total = 0
            for _ in range(runs):
                simulator.reset_model()
                simulator.advance_until_completion()
                total += simulator.get_num_activated_nodes()
            shares.append(f"{total / runs / published:.1%}")
        row(p, published, ", ".join(shares))
