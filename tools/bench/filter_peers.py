"""The peers of `filter`: the usual loop in pandas, Polars or DuckDB, from file to file. Prints the rows kept."""

import sys


def in_pandas(source: str, target: str, k: int) -> int:
    import pandas as pd

    frame = pd.read_csv(source) if source.endswith(".csv") else pd.read_parquet(source)
    while True:
        before = len(frame)
        for column in ("user_id", "item_id"):
            counts = frame[column].value_counts(sort=False)
            frame = frame[frame[column].isin(counts.index[counts >= k])]
        if len(frame) == before:
            break
    (frame.to_csv if target.endswith(".csv") else frame.to_parquet)(target, index=False)
    return len(frame)


def in_polars(source: str, target: str, k: int) -> int:
    import polars as pl

    frame = pl.read_csv(source) if source.endswith(".csv") else pl.read_parquet(source)
    while True:
        before = len(frame)
        for column in ("user_id", "item_id"):
            frame = frame.filter(pl.len().over(column) >= k)
        if len(frame) == before:
            break
    (frame.write_csv if target.endswith(".csv") else frame.write_parquet)(target)
    return len(frame)


def in_duckdb(source: str, target: str, k: int) -> int:
    import duckdb

    database = duckdb.connect()
    database.execute("set enable_progress_bar = false")
    (database.read_csv if source.endswith(".csv") else database.read_parquet)(source).create("ratings")
    delete = "delete from ratings where {0} in (select {0} from ratings group by {0} having count(*) < ?)"
    while sum(database.execute(delete.format(column), [k]).fetchall()[0][0] for column in ("user_id", "item_id")):
        pass
    table = database.table("ratings")
    (table.write_csv if target.endswith(".csv") else table.write_parquet)(target)
    return len(table)


if __name__ == "__main__":
    peer, source, target, k = sys.argv[1:]
    print({"pandas": in_pandas, "Polars": in_polars, "DuckDB": in_duckdb}[peer](source, target, int(k)))
