"""Benchmarks of `filter` and of weighted cores."""

import sys
from collections.abc import Sequence
from pathlib import Path

from tools.bench import tables
from tools.bench.common import MIB, SHAPES, Bench, heading, row
from tools.bench.measure import measure, set_file_cache

PEERS = ("pandas", "Polars", "DuckDB")


def against_frames(bench: Bench, memory: str, peers: Sequence[str], rows: int = 50_000_000) -> None:
    """The peers count rows, as the usual loop does, so `--count rows` must keep as many. They run once each."""
    columns = "Table", "Rows kept", "`filter`", "`--count rows`", *peers
    heading(f"`filter -k 10` on {rows:,} ratings at {memory}: seconds, and peak MiB", *columns)
    for suffix, text_ids in ((".csv", False), (".parquet", False), (".csv", True), (".parquet", True)):
        with bench.place("ratings", 12) as folder:
            table, output = tables.ratings(rows, folder / f"in{suffix}", text_ids), folder / f"out{suffix}"
            ways = [], ["--count", "rows"]
            ours = [bench.run("filter", table, "-k", 10, "-o", output, *words, memory=memory) for words in ways]
            cells = [f"{run.seconds:.1f}, {run.cells[1]}" for run in ours]
            for peer in peers:
                set_file_cache(table, True)
                run = measure([sys.executable, Path(__file__).with_name("filter_peers.py"), peer, table, output, 10])
                if int(run.stdout) != ours[1].result["kept"]:
                    raise SystemExit(f"{peer} keeps {run.stdout.strip()} rows, and streamcore another number")
                cells.append(f"{run.seconds:.1f}, {run.peak_bytes / MIB:,.0f}")
        row(f"{suffix}, {'text' if text_ids else 'integer'} ids", f"{ours[0].result['kept']:,}", *cells)


def weighted_cores(bench: Bench, memory: str, kinds: list[str]) -> None:
    columns = "Graph", "Plain, s", "Weighted, s", "Peak MiB", "Ratio", "Method, passes"
    heading(f"Cores by random weights, from the store at {memory}", *columns)
    for kind, size, degree in (shape for shape in SHAPES if shape[0] in kinds):
        with bench.place(kind, 12) as folder:
            edges, store = tables.weighted_edges(kind, size, degree, folder / "edges.parquet"), folder / "store"
            bench.once("import", edges, "--weight-column", "weight", "-o", store, memory="2GiB")
            plain, run = (bench.run("cores", store, "--fresh", *words, memory=memory) for words in ([], ["--weighted"]))
        row(f"{kind} {size:,}", plain.cells[0], *run.cells, f"{run.seconds / plain.seconds:.1f}", run.plan)
