"""Benchmarks of influence maximization."""

import resource
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

import streamcore as sc
from streamcore.synthetic.generate import write_edges
from streamcore.synthetic.kinds import BATCH
from tools.bench.common import Bench, generated, heading, row
from tools.bench.measure import measure, set_file_cache

# Popova, "Scalable Analytics of Massive Graphs", 2018, figure 7.8: five seeds of facebook_combined.
_PUBLISHED = {0.1: 3055.5, 0.05: 2202.2, 0.01: 269.9, 0.005: 35.2}


_CASES = (("rmat", 22, "wc"), ("rmat", 20, 0.01), ("uniform", 1_000_000, "wc"))
_PEER_SECONDS = 120
_SMALL_GRAPHS = ("email-Eu-core.txt.gz", "wiki-Vote.txt", "NetHEPT-32k.txt")


def _stored(bench: Bench, kind: str, size: int, folder: Path) -> Path:
    sc.generate_graph(kind, size, text := folder / "edges.txt")
    bench.once("import", text, "-o", folder / "store", memory="4GiB")
    text.unlink()
    return folder / "store"


def against_subsim(bench: Bench, memory: str, subsim: Path | None) -> None:
    columns = "Peer", "Its s", "Its sketches", "8GiB, s", "Sketches", "Ratio", "Spread to the peer's", f"{memory}, s"
    heading("50 seeds at epsilon 0.1", "Graph, p", *columns, "Peak MiB", "To 8GiB")
    for kind, size, p in _CASES:
        with bench.place("seeds", 8) as folder:
            store = _stored(bench, kind, size, folder)
            ample, tight = (bench.run("seeds", store, "-k", 50, "-p", p, memory=limit) for limit in ("8GiB", memory))
            if tight.result["seeds"] != ample.result["seeds"]:
                raise SystemExit("the seeds depend on the budget")
            theirs, ratios = ("", "", ""), ("", "")
            if subsim is not None:
                seconds, name, sketches, seeds = _run_subsim(subsim, store, folder, p)
                own, peers = (sc.estimate_spread(store, s, p=p, seed=9).spread for s in (ample.result["seeds"], seeds))
                theirs = name, f"{seconds:.2f}", f"{sketches:,}"
                ratios = f"{ample.seconds / seconds:.2f}", f"{own / peers:.3f}"
            ours = f"{ample.seconds:.2f}", f"{ample.result['sketches']:,}"
            row(f"{kind} {size:,}, {p}", *theirs, *ours, *ratios, *tight.cells, f"{tight.seconds / ample.seconds:.1f}")


def _run_subsim(program: Path, store: Path, folder: Path, p: float | str) -> tuple[float, str, int, list[int]]:
    """The faster of its two methods. Making its own form of the arcs is not timed, as the import is not."""
    graph = sc.open_graph(store)
    with open(folder / "arcs", "wb") as file:
        file.write(f"{graph.vertices} {2 * graph.edges}\n".encode())
        for shard in sorted(store.glob("data-*/undirected/*.parquet")):
            batches = pq.ParquetFile(shard).iter_batches(BATCH)
            write_edges((tuple(c.to_numpy().astype(np.int64) for c in batch.columns) for batch in batches), file)
    common = program.resolve(), "-gname=arcs", f"-dir={folder}", f"-outpath={folder / 'result'}"
    measure([*common, "-func=format", *(["-pdist=wc"] if p == "wc" else ["-pdist=uniform", f"-pedge={p}"])])
    table = pq.read_table(next(store.glob("data-*/vertices")))
    ids, runs = table["id"].to_numpy()[np.argsort(table["vertex"].to_numpy())], []
    for name in ("HIST", "SUBSIM"):
        shutil.rmtree(folder / "result", ignore_errors=True)
        limit = f"{min([_PEER_SECONDS, *(run[0] for run in runs)]):.2f}"  # only the faster matters
        with suppress(RuntimeError, TimeoutError):
            run = measure(
                ["timeout", limit, *common, "-func=im", "-seedsize=50", "-eps=0.1", f"-hist={int(name == 'HIST')}"]
            )
            seeds = ids[np.loadtxt(next(folder.glob("result/seed/*")), int)].tolist()
            runs.append((run.seconds, name, int(run.stdout.split("#RR sets:")[-1].split()[0]), seeds))
    return min(runs)


def without_file_cache(bench: Bench, cgroup: Path) -> None:
    """Linux only. The cgroup's limit on memory counts the file cache too."""
    columns = "Cached s", "Denied s", "Ratio", "`bytes_read`, GB", "From the device, GB"
    heading("RMAT-24 at 512MiB, with and without the file cache", "Command", *columns)
    with bench.place("denied", 20) as folder:
        store = _stored(bench, "rmat", 24, folder)
        query = pq.ParquetFile(next(store.glob("data-*/vertices/*"))).read_row_group(0)["id"][:3].to_pylist()
        bench.once("search", store, *query, memory="4GiB")  # keeps the cores and the hierarchy
        commands = {
            "seeds -k 50": ("seeds", "-k", 50),
            "search": ("search", *query),
            "cores --verify": ("cores", "--verify"),
        }
        cached = [bench.run(name, store, *words, memory="512MiB").seconds for name, *words in commands.values()]
        for (title, (name, *words)), usual in zip(commands.items(), cached, strict=True):
            set_file_cache(store, warm=False)
            before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_inblock
            run = bench._replace(cgroup=cgroup).once(name, store, *words, memory="512MiB")
            device = 512 * (resource.getrusage(resource.RUSAGE_CHILDREN).ru_inblock - before)
            read = f"{run.result['stats']['bytes_read'] / 1e9:.1f}", f"{device / 1e9:.1f}"
            row(f"`{title}`", f"{usual:.2f}", f"{run.seconds:.2f}", f"{run.seconds / usual:.1f}", *read)


def default_quality(data: Path) -> None:
    heading(
        "50 seeds under wc, by 100,000 simulations", "Graph", "Epsilon 0.02", "Default, `--seed` 0 to 4", "Worst share"
    )
    for name in _SMALL_GRAPHS:
        graph = sc.import_graph(data / name, directed=True)
        found = [
            sc.select_seeds(graph, 50, epsilon=0.02, seed=9),
            *(sc.select_seeds(graph, 50, seed=s) for s in range(5)),
        ]
        careful, *default = (sc.estimate_spread(graph, seeds=seeds, runs=100_000).spread for seeds in found)
        row(
            name.partition(".")[0],
            f"{careful:.1f}",
            f"{min(default):.1f} to {max(default):.1f}",
            f"{min(default) / careful:.1%}",
        )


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
