"""Benchmarks of import, format by format."""

import bz2
import gzip
import lzma
import shutil
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as csv
import pyarrow.feather as feather
import pyarrow.parquet as pq
import zstandard

from streamcore.synthetic import kinds
from tools.bench.common import Bench, heading, row, size_on_disk

_SCALE = 20


def _urls(ids: np.ndarray) -> pa.Array:
    site, page = (pa.array(part).cast(pa.string()) for part in (kinds.scattered(ids % 99991) % 10**8, ids))
    return pc.binary_join_element_wise("https://www.site-", site, ".example/articles/", page, "/index.html", "")


def _write_csv(table: pa.Table, path: Path, header: str, delimiter: str = " ") -> None:
    options = csv.WriteOptions(include_header=False, delimiter=delimiter, quoting_style="none")
    with open(path, "ab") as file:
        file.write(header.encode())
        csv.write_csv(table, file, options)


def _write_json_lines(table: pa.Table, path: Path) -> None:
    with open(path, "wb") as file:
        for batch in table.to_batches(1 << 20):
            source, target = (column.cast(pa.string()) for column in batch.columns)
            lines = pc.binary_join_element_wise('{"source": ', source, ', "target": ', target, "}\n", "")
            file.write(lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()])


def _write_metis(table: pa.Table, path: Path) -> None:
    sources, targets = (column.to_numpy() for column in table.columns)
    keys = np.unique(np.concatenate((sources << 32 | targets, targets << 32 | sources)))
    keys = keys[keys >> 32 != keys & 0xFFFFFFFF]
    offsets = np.searchsorted(keys >> 32, np.arange(1, (1 << _SCALE) + 2)).astype(np.int32)
    lists = pc.binary_join(pa.ListArray.from_arrays(offsets, pa.array(keys & 0xFFFFFFFF).cast(pa.string())), " ")
    _write_csv(pa.table([lists], ["list"]), path, f"{1 << _SCALE} {len(keys) // 2}\n", ",")


def rates(bench: Bench, memory: str, webgraph: Path | None) -> None:
    heading(f"Import at {memory}", "Input", "MB", "Rows", "Seconds", "Peak MiB", "M rows/s")

    def time(name: str, path: Path, *options: str, timer: Bench = bench) -> None:
        run = timer.run("import", path, "-o", folder / "store", "--force", *options, memory=memory)
        rows = sum(run.result[key] for key in ("edges", "duplicates", "self_loops"))
        row(name, f"{size_on_disk(path) / 1e6:,.0f}", f"{rows:,}", *run.cells, f"{rows / run.seconds / 1e6:.1f}")

    def compress(module: ModuleType, **level: int) -> Callable[[Path], None]:
        def write(path: Path) -> None:
            with open(folder / "g.txt", "rb") as plain, module.open(path, "wb", **level) as packed:
                shutil.copyfileobj(plain, packed)

        return write

    with bench.place("formats", 16) as folder:
        ends = [np.concatenate(column) + 1 for column in zip(*kinds.rmat(_SCALE), strict=True)]
        table, rows = pa.table(ends, ["source", "target"]), len(ends[0])
        weighted = table.append_column("weight", pa.array(np.random.default_rng(1).random(rows)))
        banner = f"%%MatrixMarket matrix coordinate pattern general\n{1 << _SCALE} {1 << _SCALE} {rows}\n"
        for name, file, write, *options in (
            ("integer edge list", "g.txt", lambda path: _write_csv(table, path, "")),
            ("the same, zstd", "g.zst", compress(zstandard)),
            ("the same, gzip", "g.gz", compress(gzip, compresslevel=1)),
            ("the same, xz", "g.xz", compress(lzma, preset=0)),
            ("the same, bzip2", "g.bz2", compress(bz2, compresslevel=1)),
            (
                "CSV with weights",
                "g.csv",
                lambda path: _write_csv(weighted, path, "source,target,weight\n", ","),
                "--weight-column=weight",
            ),
            ("JSON Lines", "g.jsonl", lambda path: _write_json_lines(table, path)),
            ("Matrix Market", "g.mtx", lambda path: _write_csv(table, path, banner)),
            ("METIS", "g.graph", lambda path: _write_metis(table, path)),
            ("Parquet, one row group", "g.parquet", lambda path: pq.write_table(table, path, rows)),
            (
                "Arrow, one batch",
                "g.arrow",
                lambda path: feather.write_feather(table, path, "uncompressed", None, rows),
            ),
        ):
            write(folder / file)
            time(name, folder / file, *options)
        if webgraph is not None:
            time(f"WebGraph, {webgraph.stem}", webgraph)

        rng, vertices = np.random.default_rng(1), 15_000_000
        for start in range(0, 2 * vertices, 10**6):
            sources = kinds.shuffled(np.arange(start, start + 10**6) % vertices, vertices, 1)
            urls = pa.table([_urls(sources), _urls(rng.integers(0, vertices, 10**6))], ["source", "target"])
            _write_csv(urls, folder / "urls.tsv", "", "\t")
        time("15 M URL-like ids", folder / "urls.tsv", timer=bench._replace(repeats=1))
