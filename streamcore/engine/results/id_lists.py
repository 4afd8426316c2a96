"""The ids in a result's table as lists, one for each group of consecutive rows: as Python objects, or as JSON."""

import json
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from streamcore.formats.writers.tables import TableSink
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.json_text import StoredList
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.tuning import TUNING

Emit = Callable[[Job, TableSink], None]

_OBJECT_BYTES = 96  # an id as an object in a list, without its text
_TEXT_GROWTH = 4  # a list's JSON while it is parsed, and its texts, which may take 4 bytes for each character
_IDS_AT_ONCE, _BYTES_AT_ONCE = 4096, 1 << 18


def as_objects(job: Job, emit: Emit, sizes: Sequence[int], purpose: str, beside: int = 0) -> list[list[Any]]:
    """They are refused as a whole, with `beside` bytes that the caller needs too, so that the advice is enough."""
    nbytes, ids = beside + _OBJECT_BYTES * sum(sizes), SpillArray(job, np.uint8)
    ends = _spooled(job, emit, sizes, ids)
    job.budget.reserve(nbytes + _TEXT_GROWTH * ids.length, purpose)
    return [json.loads(f"[{''.join(_pieces(ids, *extent))}]") for extent in zip([0, *ends], ends, strict=False)]


def as_json(job: Job, emit: Emit, sizes: Sequence[int]) -> list[StoredList]:
    """They wait in scratch space, so any number fits."""
    ends = _spooled(job, emit, sizes, text := SpillArray(job, np.uint8))
    return [StoredList(partial(_pieces, text, *extent)) for extent in zip([0, *ends], ends, strict=False)]


def _spooled(job: Job, emit: Emit, sizes: Sequence[int], text: SpillArray) -> list[int]:
    """Returns where each group's text ends."""
    ends: list[int] = []
    written = 0  # of the group that is open

    def close_groups() -> None:
        nonlocal written
        while len(ends) < len(sizes) and written == sizes[len(ends)]:
            ends.append(text.length)
            written = 0

    def write(table: pa.Table) -> None:
        nonlocal written
        ids = table["vertex"]
        most = max(1, min(_IDS_AT_ONCE, len(ids) * _BYTES_AT_ONCE // max(1, ids.nbytes)))
        while len(ids):
            count = min(most, len(ids), sizes[len(ends)] - written)
            items = (", " if written else "") + json.dumps(ids[:count].to_pylist())[1:-1]
            text.append(np.frombuffer(items.encode(), np.uint8))
            ids, written = ids[count:], written + count
            close_groups()

    close_groups()
    emit(job, write)
    return ends


def _pieces(text: SpillArray, start: int, stop: int) -> Iterator[str]:
    for span in spans(start, stop, TUNING.block_bytes):
        yield text.slice(*span).tobytes().decode()  # it is ASCII
