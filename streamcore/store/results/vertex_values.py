"""Results kept with a generation: one number for each vertex, in a file named after its own hash.

They are a convenience. A store that is read-only or full keeps nothing, and a damaged copy is ignored.
"""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import DTypeLike

from streamcore.formats.arrays import required, table_of, to_numpy
from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.files.scratch import WorkFolder, link
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import U32
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.tuning import TUNING
from streamcore.store.format.files import CHUNK_FOOTER_BYTES, FileWriter, file_hash
from streamcore.store.graph import Graph

_HASH_DIGITS = 16
_UNDER, _OVER = "under-", "over-"


def kept_files(graph: Graph, name: str = ".+") -> list[Path]:
    pattern, folder = re.compile(rf"{name}-[0-9a-f]{{{_HASH_DIGITS}}}\.parquet"), kept_folder(graph)
    with suppress(OSError):
        return [folder / file for file in sorted(os.listdir(folder)) if pattern.fullmatch(file)]
    return []


def is_intact(job: Job, path: Path) -> bool:
    return file_hash(job, path)[:_HASH_DIGITS] == path.stem[-_HASH_DIGITS:]


def keep(job: Job, graph: Graph, name: str, values: SpillArray) -> None:
    if graph._temporary is None:
        with suppress(OSError), job.budget.hold(footer_bytes(graph.vertices)):
            batches = spans(0, values.length, 4 * TUNING.batch_rows)
            _write(
                job,
                graph,
                name,
                values.dtype,
                ((np.arange(*span, dtype=np.uint32), values.slice(*span)) for span in batches),
            )


def _write(job: Job, graph: Graph, name: str, dtype: DTypeLike, batches: Iterable[tuple[U32, Array]]) -> None:
    folder, schema = kept_folder(graph), _schema(dtype)
    folder.mkdir(exist_ok=True)
    with WorkFolder(folder) as work:
        writer = FileWriter(job, work, "draft.parquet", schema)
        for columns in batches:
            writer.write(table_of(schema, *columns))
        entry = writer.seal()
        target = folder / f"{name}-{entry.sha256[:_HASH_DIGITS]}.parquet"
        os.replace(work / entry.path, target)
    for other in kept_files(graph, name):
        if other != target:
            other.unlink()


def amend(job: Job, old: Graph, new: Graph, name: str, before: SpillArray, after: SpillArray) -> None:
    """Keep with a new generation a result that differs little from the one that `recall` gives for the old.

    The whole column of some earlier generation is linked in, and the rows that differ from it go beside it.
    """
    amendments = [] if kept_files(old, name) else kept_files(old, f"{_OVER}{name}")
    whole = [path for path in kept_files(old, f"{_UNDER}{name}" if amendments else name) if is_intact(job, path)]
    rows = [_read(job, path, after.dtype, ["vertex"]) for path in amendments]
    vertices = [np.zeros(0, np.uint32), *(batch for batches in rows for (batch,) in batches)]
    for start, values in after.batches():
        if sum(map(len, vertices)) <= TUNING.amended_vertices:
            earlier = before.slice(min(start, before.length), min(start + len(values), before.length))
            differs = np.append(values[: len(earlier)] != earlier, np.ones(len(values) - len(earlier), bool))
            vertices.append((np.flatnonzero(differs) + start).astype(np.uint32))
    if len(whole) != 1 or sum(map(len, vertices)) > TUNING.amended_vertices:
        keep(job, new, name, after)
        return
    changed = np.unique(np.concatenate(vertices))
    _write(job, new, f"{_OVER}{name}", after.dtype, [(changed, after.take(changed))] * bool(len(changed)))
    link(whole[0], kept_folder(new) / f"{_UNDER}{name}-{whole[0].name.rpartition('-')[2]}")


def kept_names(graph: Graph) -> list[str]:
    names = (path.stem.rpartition("-")[0].removeprefix(_OVER) for path in kept_files(graph))
    return sorted({name for name in names if not name.startswith(_UNDER)})


def recall(job: Job, graph: Graph, name: str, dtype: DTypeLike = np.uint32, nbytes: int = 0) -> SpillArray | None:
    """Up to `nbytes` of it are in memory."""
    if job.fresh:
        return None
    pairs = product(kept_files(graph, f"{_UNDER}{name}"), kept_files(graph, f"{_OVER}{name}"))
    for whole, *amendments in (*zip(kept_files(graph, name)), *pairs):
        with suppress(OSError), job.budget.hold(footer_bytes(graph.vertices)):
            if not all(is_intact(job, path) for path in (whole, *amendments)):
                continue
            values, count = SpillArray(job, dtype, graph.vertices, nbytes), 0
            for (batch,) in _read(job, whole, dtype, ["value"]):
                values.write(count, batch[: max(0, graph.vertices - count)])
                count += len(batch)
            for vertices, batch in (
                rows for path in amendments for rows in _read(job, path, dtype, ["vertex", "value"])
            ):
                count += int(np.count_nonzero(vertices >= count))
                values.put(vertices[vertices < graph.vertices], batch[vertices < graph.vertices])
            if count == graph.vertices:
                return values
    return None


def _read(job: Job, path: Path, dtype: DTypeLike, names: list[str]) -> Iterator[list[Array]]:
    file = pq.ParquetFile(job.streams.reading_for_arrow(path), pre_buffer=False)
    for group in range(file.num_row_groups if file.schema_arrow.equals(_schema(dtype)) else 0):
        table = file.read_row_group(group, names, use_threads=False)
        yield [to_numpy(table[name], np.uint32 if name == "vertex" else dtype) for name in names]
    job.count_read(path.stat().st_size)


def footer_bytes(vertices: int) -> int:
    return vertices // (4 * TUNING.batch_rows) * 2 * CHUNK_FOOTER_BYTES


def _schema(dtype: DTypeLike) -> pa.Schema:
    return required(vertex=pa.uint32(), value=pa.from_numpy_dtype(np.dtype(dtype)))


def kept_folder(graph: Graph) -> Path:
    return graph.path / graph._manifest.generation / "kept"
