"""Results kept with a generation: one number for each vertex, in a file named after its own hash.

They are a convenience. A store that is read-only or full keeps nothing, and a damaged copy is ignored.
"""

import os
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import DTypeLike

from streamcore.formats.arrays import required, table_of, to_numpy
from streamcore.runtime.column import Column
from streamcore.runtime.job import Job
from streamcore.runtime.parallel import spans
from streamcore.runtime.scratch import WorkFolder, link
from streamcore.runtime.tuning import TUNING
from streamcore.store.files import CHUNK_FOOTER_BYTES, FileWriter, file_hash
from streamcore.store.graph import Graph

_HASH_DIGITS = 16


def kept_files(graph: Graph, name: str = "*") -> list[Path]:
    return sorted(kept_folder(graph).glob(f"{name}-{'[0-9a-f]' * _HASH_DIGITS}.parquet"))


def is_intact(path: Path) -> bool:
    return file_hash(path)[:_HASH_DIGITS] == path.stem[-_HASH_DIGITS:]


def keep(job: Job, graph: Graph, name: str, values: Column) -> None:
    folder, schema = kept_folder(graph), _schema(values.dtype)
    if graph._temporary is not None:
        return
    with suppress(OSError), job.budget.hold(footer_bytes(graph.vertices)):
        folder.mkdir(exist_ok=True)
        with WorkFolder(folder) as work:
            writer = FileWriter(work, "draft.parquet", schema)
            for start, stop in spans(0, values.length, 4 * TUNING.batch_rows):
                vertices = np.arange(start, stop, dtype=np.uint32)
                writer.write(table_of(schema, vertices, values.slice(start, stop)))
            entry = writer.seal()
            target = folder / f"{name}-{entry.sha256[:_HASH_DIGITS]}.parquet"
            os.replace(work / entry.path, target)
        for other in kept_files(graph, name):
            if other != target:
                other.unlink()


def carry(old: Graph, new: Graph, name: str) -> bool:
    """Keep a result that has not changed with a new generation too. Returns whether there was one."""
    paths = kept_files(old, name)
    kept_folder(new).mkdir(exist_ok=True)
    for path in paths:
        link(path, kept_folder(new) / path.name)
    return bool(paths)


def recall(job: Job, graph: Graph, name: str, dtype: DTypeLike = np.uint32) -> Column | None:
    for path in [] if job.fresh else kept_files(graph, name):
        with suppress(FileNotFoundError, PermissionError), job.budget.hold(footer_bytes(graph.vertices)):
            if not is_intact(path):
                continue
            file = pq.ParquetFile(pa.OSFile(str(path)), pre_buffer=False)
            if file.metadata.num_rows != graph.vertices or not file.schema_arrow.equals(_schema(dtype)):
                continue
            values = Column(job, dtype)
            for group in range(file.num_row_groups):
                table = file.read_row_group(group, ["value"], use_threads=False)
                values.append(to_numpy(table.column(0), dtype))
            job.count_read(path.stat().st_size)
            return values
    return None


def footer_bytes(vertices: int) -> int:
    return vertices // (4 * TUNING.batch_rows) * 2 * CHUNK_FOOTER_BYTES


def _schema(dtype: DTypeLike) -> pa.Schema:
    return required(vertex=pa.uint32(), value=pa.from_numpy_dtype(np.dtype(dtype)))


def kept_folder(graph: Graph) -> Path:
    return graph.path / graph._manifest.generation / "kept"
