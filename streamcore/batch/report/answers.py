"""One answer in the report: what its command said, a table, and a plot."""

import os
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from streamcore.batch.report import markup
from streamcore.batch.report.plots import Gallery
from streamcore.batch.report.runs import Row

_FIRST_ROWS, _BINS, _BATCH_ROWS = 10, 10, 1 << 14
_COUNTED_BY = {"distances": "distance", "spread": "probability"}  # commands whose summary has no table of its own

Listing = dict[str, Any]  # as `cli.report.Listing`


def answer_of(runs: list[Row], folder: Path, gallery: Gallery | None) -> str:
    """Of runs that gave one answer."""
    row = next((row for row in runs if row.get("picture") and os.path.isfile(row["run"]["picture"])), runs[0])
    run, parts = row["run"], list[str]()
    lines = [line for line in row["summary"] if not (isinstance(line, str) and line.startswith("method "))]
    output = Path(run["options"].get("output", ""))
    is_readable = output.suffix.lower() == ".parquet" and output.is_file()
    if is_readable and run["command"] in _COUNTED_BY:
        lines += _histogram(output, _COUNTED_BY[run["command"]])
    for line in lines:
        parts.append(markup.tag("p", line) if isinstance(line, str) else markup.table(line["headings"], line["rows"]))
    listings = [line for line in lines if isinstance(line, dict)]
    if is_readable and not listings:
        parts += _first_rows(output)
    warnings = dict.fromkeys(text for one in runs for text in one.get("warnings", ()))
    parts += [markup.tag("p", f"warning: {text}", "bad") for text in warnings]
    if "output" in run["options"] and not run["prepares"]:
        place = os.path.relpath(output, folder) if output.is_absolute() else run["options"]["output"]
        parts.append(markup.tag("p", f"The full table: {place}", "note"))
    return markup.box("answer", [markup.box("said", parts), *_plot(row, listings, gallery)])


def _plot(row: Row, listings: list[Listing], gallery: Gallery | None) -> Iterator[str]:
    """The command's own, if it was drawn."""
    if row.get("picture") and (path := Path(row["run"]["picture"])).is_file():
        yield markup.image(path, f"The answer of {row['run']['name']}")
    elif gallery and row["run"]["picture"] and listings and listings[0]["rows"][1:] and listings[0]["value"]:
        columns = listings[0]["label"], listings[0]["value"]
        labels, values = ([cells[column] for cells in listings[0]["rows"]] for column in columns)
        headings = [listings[0]["headings"][column] for column in columns]
        yield gallery.listing((headings[0], headings[1]), list(map(str, labels)), values)


def _batches(path: Path, rows: int, columns: list[str] | None = None) -> Iterator[pa.RecordBatch]:
    file = pq.ParquetFile(path, pre_buffer=False, buffer_size=1 << 20)
    yield from file.iter_batches(rows, columns=columns, use_threads=False)


def _first_rows(path: Path) -> Iterator[str]:
    with suppress(pa.ArrowException, ValueError, OverflowError, StopIteration):  # a user's column may have no text
        batch = next(_batches(path, _FIRST_ROWS))
        cells = [[None if value is None else str(value)[:200] for value in one.to_pylist()] for one in batch.columns]
        yield markup.table(batch.schema.names, list(zip(*cells, strict=True)))


def _histogram(path: Path, column: str) -> list[Listing]:
    def parts() -> Iterator[Any]:
        return (batch[0].drop_null().to_numpy() for batch in _batches(path, _BATCH_ROWS, [column]))

    if not (most := max((part.max().item() for part in parts() if len(part)), default=0)):
        return []
    if isinstance(most, int):
        step = -(-(most + 1) // (2 * _BINS))
        edges = np.arange(0, most + step + 1, step)
        labels = [f"{low:,}" if step == 1 else f"{low:,} to {high - 1:,}" for low, high in pairwise(edges)]
    else:
        edges = np.linspace(0, most, _BINS + 1)
        labels = [f"{low:,.3g} to {high:,.3g}" for low, high in pairwise(edges)]
    counts = np.sum([np.histogram(part, edges)[0] for part in parts()], axis=0).tolist()
    return [{"headings": [column, "vertices"], "rows": list(zip(labels, counts, strict=True)), "label": 0, "value": 1}]
