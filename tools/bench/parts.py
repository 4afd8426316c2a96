"""What --where and --by cost, on a year of payments in daily Parquet partitions."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tools.bench.common import Bench, heading, row

_DAYS = [date(2025, 1, 1) + timedelta(day) for day in range(365)]
_WEEK = _DAYS[180:187]


def payments(rows: int, folder: Path, text_ids: bool) -> Path:
    """With an account for every 10 rows, far from evenly active."""
    rng, count = np.random.default_rng(1), rows // len(_DAYS)
    accounts = pa.array(rng.permutation(rows // 10))
    if text_ids:
        accounts = pa.array(np.strings.add("A", np.strings.zfill(accounts.to_numpy().astype(str), 10)))
    for day in _DAYS:
        ends = [accounts.take((len(accounts) * rng.random(count) ** 2).astype(np.int64)) for _ in range(2)]
        (folder / f"day={day}").mkdir(parents=True)
        table = pa.table([*ends, rng.lognormal(4, 1, count).round(2)], ["source", "target", "amount"])
        pq.write_table(table, folder / f"day={day}" / "part.parquet")
    return folder


def parts(bench: Bench, memory: str, sizes: list[int]) -> None:
    columns = "That week alone, s", "`--where`, s", "Ratio", "The whole year, s", "`--by day:month`, s", "Ratio"
    heading(f"`cores -o` on a year of payments at {memory}", "Rows", "Ids", *columns)
    for rows in sizes:
        for text_ids in (False, True):
            with bench.place("payments", 8) as folder:
                year, output = payments(rows, folder / "year", text_ids), ("-o", folder / "cores.parquet")
                condition = f"day between '{_WEEK[0]}' and '{_WEEK[-1]}'"
                alone = bench.run("cores", *(year / f"day={day}" for day in _WEEK), *output, memory=memory)
                week = bench.run("cores", year, "--where", condition, *output, memory=memory)
                if week.result["shell_sizes"] != alone.result["shell_sizes"]:
                    raise SystemExit("--where gives another answer than the week's own files")
                whole = bench.run("cores", year, *output, memory=memory)
                months = bench.run("cores", year, "--by", "day:month", *output, memory=memory)
            pairs = (alone, week), (whole, months)
            cells = [(a.cells[0], b.cells[0], f"{b.seconds / a.seconds:.2f}") for a, b in pairs]
            row(f"{rows:,}", "text" if text_ids else "integers", *cells[0], *cells[1])
