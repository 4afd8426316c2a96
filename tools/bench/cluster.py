"""Benchmarks of single-threaded workers: beside a local run, and what each takes as their number grows."""

import gzip
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as csv

from tools.bench import tables
from tools.bench.common import MIB, Bench, Run, generated, heading, row
from tools.bench.workers import DiskWatch, peak_bytes, running_workers

_Place = tuple[tuple[object, ...], dict[str, str]]  # a command's options, and its environment
_PLACES = "1 thread", "2 threads", "1 worker", "2 workers", "local:1", "local:2"
_ANSWERS = "vertices", "edges", "max_core", "mean_core", "components", "top", "seeds", "spread", "sketches"


def _turns(bench: Bench, words: tuple[Any, ...], places: list[_Place], memory: str) -> list[list[Run]]:
    """The places take turns, so that a slow minute falls on all of them."""

    def run(options: tuple[object, ...], environment: dict[str, str]) -> Run:
        with patch.dict(os.environ, environment):
            return bench._replace(repeats=1).run(*words, *options, memory=memory)

    turns = [[run(*place) for place in places] for _ in range(bench.repeats)]
    _insist_on_one_answer([run.result for turn in turns for run in turn])
    return turns


def _medians(turns: list[list[Run]]) -> list[Run]:
    return [sorted(runs, key=lambda run: run.seconds)[len(runs) // 2] for runs in zip(*turns, strict=True)]


def _ratio(turns: list[list[Run]], over: int, under: int) -> str:
    """The median within a turn, and the extremes."""
    ratios = sorted(turn[over].seconds / turn[under].seconds for turn in turns)
    return f"{ratios[len(ratios) // 2]:.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})"


@contextmanager
def _places(bench: Bench) -> Iterator[list[_Place]]:
    """In the order of _PLACES. Each running cluster has a certificate of its own, which the environment names."""
    places: list[_Place] = [(("--threads", count), {}) for count in (1, 2)]
    with ExitStack() as stack:
        for count in (1, 2):
            address, _ = stack.enter_context(running_workers(count, bench.folder))
            places.append((("--threads", 1, "--cluster", address), dict(os.environ)))
        yield [*places, *((("--threads", 1, "--cluster", f"local:{count}"), {}) for count in (1, 2))]


def _insist_on_one_answer(results: list[dict[str, Any]]) -> None:
    if any(result.get(key) != results[0].get(key) for result in results for key in _ANSWERS):
        raise SystemExit("the cluster's answer is not the local one")


def _with_text_ids(source: Path, target: Path) -> Path:
    reader = csv.open_csv(source, csv.ReadOptions(column_names=["source", "target"]), csv.ParseOptions(delimiter=" "))
    schema = pa.schema([("source", pa.string()), ("target", pa.string())])
    with csv.CSVWriter(target, schema, write_options=csv.WriteOptions(quoting_style="none")) as writer:
        for batch in reader:
            writer.write(
                pa.table([pc.binary_join_element_wise("user", c.cast("string"), "") for c in batch], schema=schema)
            )
    return target


def _compressed(source: Path, target: Path) -> Path:
    with open(source, "rb") as plain, gzip.open(target, "wb", compresslevel=1) as packed:
        shutil.copyfileobj(plain, packed)
    return target


def imports(bench: Bench, scale: int, memory: str, others: bool) -> None:
    """Of RMAT as plain text, or with `others`, of three other inputs."""
    with bench.place("cluster", 2 ** (scale - 22) * 8) as folder, _places(bench) as places:
        rmat = generated("rmat", scale := scale - 2 * others, folder / "edges.txt")
        inputs = {f"RMAT-{scale}": rmat}
        if others:
            inputs = {
                f"RMAT-{scale}, text ids": _with_text_ids(rmat, folder / "text.csv"),
                f"RMAT-{scale}, one gzip file": _compressed(rmat, folder / "edges.gz"),
                "Road, 25 M vertices": generated("road", 5000, folder / "road.txt"),
            }
        ratios = {
            "1 / 2 workers": (2, 3),
            "2 workers / 2 threads": (3, 1),
            "local:1 / local:2": (4, 5),
            "local:2 / 2 threads": (5, 1),
        }
        heading(f"Seconds to import at {memory}", "Input", *_PLACES, *ratios)
        for name, source in inputs.items():
            turns = _turns(bench, ("import", source, "-o", folder / "store", "--force"), places, memory)
            row(name, *(run.cells[0] for run in _medians(turns)), *(_ratio(turns, *pair) for pair in ratios.values()))


def queries(bench: Bench, scale: int, memory: str) -> None:
    with bench.place("cluster", 2 ** (scale - 22) * 5) as folder, _places(bench) as places:
        store = folder / "store"
        bench.once("import", generated("rmat", scale, folder / "edges.txt"), "-o", store, memory=memory)
        heading(f"Seconds on RMAT-{scale}", "Command", *_PLACES[:4], "Rounds", "MB through the caller")
        for words, budget in (
            (("cores", "--method", "montresor", "--fresh"), memory),
            (("components",), memory),
            (("pagerank", "--fresh"), memory),
            (("seeds", "-k", 50, "--epsilon", 0.02), "1GiB"),
        ):
            runs = _medians(_turns(bench, (words[0], store, *words[1:]), places[:4], budget))
            row(f"{words[0]}, {budget}", *(run.cells[0] for run in runs), *_traffic(runs[-1]))


def weighted_cores(bench: Bench, scale: int, memory: str) -> None:
    """Locally they are peeled, which workers cannot share."""
    with bench.place("cluster", 2 ** (scale - 22) * 8) as folder, _places(bench) as places:
        edges, store = (
            tables.weighted_edges("rmat", scale := scale - 1, None, folder / "edges.parquet"),
            folder / "store",
        )
        heading(f"Seconds for weighted cores of RMAT-{scale}", "Graph", *_PLACES[:4], "Rounds", "MB through the caller")
        for name, reading, mode in (("undirected", [], "undirected"), ("directed", ["--directed"], "total")):
            bench.once("import", edges, "--weight-column", "weight", *reading, "-o", store, "--force", memory=memory)
            runs = _medians(
                _turns(bench, ("cores", store, "--weighted", "--mode", mode, "--fresh"), places[:4], memory)
            )
            row(name, *(run.cells[0] for run in runs), *_traffic(runs[-1]))


def _traffic(run: Run) -> tuple[int, str]:
    rounds = run.result["rounds"]
    return len(rounds), f"{sum(one['bytes_sent'] + one['bytes_received'] for one in rounds) / 1e6:.2f}"


_SHARE_COLUMNS = (
    *("Command", "Workers", "Seconds", "Rounds", "MB through the caller", "Caller's MiB", "Each worker's MiB"),
    *("Each worker's scratch, MB", "Shared files, MB", "All scratch, MB"),
)


def _watched(bench: Bench, count: int, *words: object, memory: str) -> dict[str, Any]:
    """Print a row for a command on new workers, and insist that each held the budget."""
    with running_workers(count, bench.folder) as (address, pids):
        with DiskWatch(pids, bench.folder) as disk:
            run = bench.once(*words, "--threads", 1, "--cluster", address, memory=memory)
        peaks = list(map(peak_bytes, pids))
    if max(peaks) > run.result["stats"]["budget_bytes"]:
        raise SystemExit(f"a worker of {words} peaked at {max(peaks) / MIB:.0f} MiB, over its budget of {memory}")
    spans = (
        f"{min(sizes) / unit:,.0f} to {max(sizes) / unit:,.0f}"
        for sizes, unit in ((peaks, MIB), (disk.own.values(), 1e6))
    )
    row(
        words[0],
        count,
        run.cells[0],
        *_traffic(run),
        run.cells[1],
        *spans,
        f"{disk.shared / 1e6:,.0f}",
        f"{disk.total / 1e6:,.0f}",
    )
    return run.result


def shares(bench: Bench, scale: int, memory: str) -> None:
    with bench.place("workers", 2 ** (scale - 22) * 5) as folder:
        source, store = generated("rmat", scale, folder / "edges.txt"), folder / "store"
        heading(f"RMAT-{scale} at {memory}", *_SHARE_COLUMNS)
        for words in (("import", source, "-o", store, "--force"), ("cores", store, "--fresh")):
            results = [_watched(bench, count, *words, memory=memory) for count in (2, 4, 8)]
            _insist_on_one_answer([bench.once(*words, memory=memory).result, *results])


def many_vertices(bench: Bench) -> None:
    """Four bytes for each vertex are more than the budget."""
    memory = "320MiB"
    with bench.place("divided", 20) as folder:
        for kind, size, degree in (("uniform", 100_000_000, 2), ("road", 10_000, None)):
            source, store = generated(kind, size, folder / "edges.txt", degree), folder / "store"
            heading(f"{kind} {size:,} at {memory}", *_SHARE_COLUMNS)
            _watched(bench, 2, "import", source, "-o", store, "--force", memory=memory)
            source.unlink()
            shared = _watched(bench, 2, "cores", store, "--fresh", memory=memory)
            local = bench.once("cores", store, "--fresh", "--threads", 2, memory=memory)
            _insist_on_one_answer([local.result, shared])
            print(f"\n{shared['vertices']:,} vertices. Locally on two threads: {local.cells[0]} s ({local.plan}).")
