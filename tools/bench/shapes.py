"""Core numbers beside NetworKit, on five shapes of graph and on public graphs."""

import statistics
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow.csv as csv
import pyarrow.parquet as pq

import streamcore as sc
from tools.bench.common import Bench, Run, heading, row

_AMPLE = "8GiB"
# No choice in the code was made by measuring on these.
UNTUNED = (
    ("rmat", 21, None),
    ("web", 23, None),
    ("uniform", 5_000_000, 9),
    ("preferential", 8_000_000, 6),
    ("road", 6000, None),
)
WORST = ("web", 23, None)  # of all that were tried
_PUBLIC = ("cnr-2000.graph", "ca-AstroPh.txt.gz", "email-Enron.txt.gz")


class _Times(NamedTuple):
    peer_reading: float
    peer: float
    tight: Run
    ample: float
    text: float


def _compare(bench: Bench, text: Path, store: Path, memory: str) -> _Times:
    """The machine's speed drifts, so the two take turns."""
    ours, theirs = text.with_name("ours.parquet"), text.with_name("theirs.npy")
    bench.once("import", text, "-o", store, memory=memory)
    from_text = bench.once("cores", text, "-o", ours, memory=memory)
    script, turns = Path(__file__).with_name("networkit_cores.py"), []
    with subprocess.Popen(
        [sys.executable, script, text, theirs], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as peer:
        reading = float(peer.stdout.readline())
        for _ in range(bench.repeats):
            peer.stdin.write(b"\n")
            peer.stdin.flush()
            seconds = float(peer.stdout.readline())
            turns.append(
                (seconds, *(bench.once("cores", store, "--fresh", memory=budget) for budget in (memory, _AMPLE)))
            )
        peer.communicate()
    table, expected = pq.read_table(ours), np.load(theirs)
    found = np.zeros_like(expected)
    found[table["vertex"].to_numpy()] = table["core"].to_numpy()
    if not np.array_equal(found, expected):
        raise SystemExit(f"streamcore and NetworKit disagree on {np.count_nonzero(found != expected):,} vertices")
    theirs_alone, tight, ample = (sorted(column)[len(turns) // 2] for column in zip(*turns, strict=True))
    return _Times(reading, theirs_alone, tight, ample.seconds, from_text.seconds)


def _table(title: str, results: Iterable[tuple[str, _Times]]) -> None:
    columns = "Edges, M", "NetworKit s", "Store s", "Peak MiB", "Ratio", f"Ratio at {_AMPLE}", "NetworKit from text, s"
    heading(title, "Graph", *columns, "Text s", "Ratio")
    ratios = []
    for name, times in results:
        whole = times.peer_reading + times.peer
        ratios.append((times.tight.seconds / times.peer, times.ample / times.peer, times.text / whole))
        tight, ample, text = (f"{ratio:.2f}" for ratio in ratios[-1])
        edges = f"{times.tight.result['edges'] / 1e6:.1f}"
        row(
            name,
            edges,
            f"{times.peer:.2f}",
            *times.tight.cells,
            tight,
            ample,
            f"{whole:.2f}",
            f"{times.text:.2f}",
            text,
        )
    tight, ample, text = (f"{statistics.geometric_mean(column):.2f}" for column in zip(*ratios, strict=True))
    row("Geometric mean", "", "", "", "", tight, ample, "", "", text)


def shapes(bench: Bench, memory: str, recipes: Iterable[tuple[str, int, int | None]], seed: int) -> None:
    def results() -> Iterable[tuple[str, _Times]]:
        for kind, size, degree in recipes:
            with bench.place(kind, 8) as folder:
                sc.generate_graph(kind, size, text := folder / "edges.txt", degree=degree, seed=seed)
                yield f"{kind} {size:,}", _compare(bench, text, folder / "store", memory)

    _table(f"Cores of generated graphs at {memory}", results())


def public(bench: Bench, data: Path, memory: str) -> None:
    def results() -> Iterable[tuple[str, _Times]]:
        for name in _PUBLIC:
            with bench.place("public", 1) as folder:
                edges = sc.core_subgraph(data / name, 0).to_arrow()
                csv.write_csv(
                    edges, text := folder / "edges.txt", csv.WriteOptions(include_header=False, delimiter=" ")
                )
                yield name.partition(".")[0], _compare(bench, text, folder / "store", memory)

    _table(f"Cores of public graphs at {memory}", results())
