"""Generated tables for the benchmarks: ratings, and edges with random weights."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv as csv
import pyarrow.parquet as pq

from streamcore.synthetic.kinds import GENERATORS

_BATCH = 1 << 20


def _written(tables: Iterator[pa.Table], path: Path) -> Path:
    first = next(tables)
    if path.suffix == ".csv":
        writer = csv.CSVWriter(path, first.schema, write_options=csv.WriteOptions(quoting_style="none"))
    else:
        writer = pq.ParquetWriter(path, first.schema)
    with writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)
    return path


def ratings(rows: int, path: Path, text_ids: bool = False) -> Path:
    """In order of time, with a user for every 10 rows and an item for every 40. Both are far from evenly active."""
    rng = np.random.default_rng(1)
    users, items = rng.permutation(rows // 10), rng.permutation(rows // 40)

    def ids(letter: str, pool: np.ndarray, skew: int, count: int) -> np.ndarray:
        drawn = pool[(len(pool) * rng.random(count) ** skew).astype(np.int64)]
        return np.strings.add(letter, np.strings.zfill(drawn.astype(str), 10)) if text_ids else drawn

    def tables() -> Iterator[pa.Table]:
        for start in range(0, rows, _BATCH):
            count = min(_BATCH, rows - start)
            ends = {"user_id": ids("A", users, 2, count), "item_id": ids("B", items, 5, count)}
            times = 1_500_000_000 + np.arange(start, start + count)
            yield pa.table({**ends, "rating": rng.integers(1, 6, count), "timestamp": times})

    return _written(tables(), path)


def weighted_edges(kind: str, size: int, degree: int | None, path: Path) -> Path:
    """A generated graph whose weights are drawn evenly from 0 to 1, with all of a float's digits."""
    rng = np.random.default_rng(1)
    batches = GENERATORS[kind](size, 1, *[degree] * (degree is not None))
    return _written((pa.table({"source": u, "target": v, "weight": rng.random(len(u))}) for u, v in batches), path)


def ratings_with_ring(rows: int, size: int, seed: int) -> tuple[pa.Table, set[str]]:
    """With `size` accounts that rate half of as many items, and as many popular ones. Also the ring's vertices."""
    rng, users, items = np.random.default_rng(seed), rows // 10, rows // 50
    honest = (users * rng.random(rows) ** 2).astype(np.int64), (items * rng.random(rows) ** 4).astype(np.int64)
    accounts, bought = np.nonzero(rng.random((size, size)) < 0.5)
    popular = (items * rng.random(len(accounts)) ** 4).astype(np.int64)
    columns = (honest[0], users + accounts, users + accounts), (honest[1], items + bought, popular)
    ring = {f"{side}:{first + number}" for side, first in (("left", users), ("right", items)) for number in range(size)}
    return pa.table(list(map(np.concatenate, columns)), ["user", "item"]), ring
