"""NumPy's .npy files, read in slices, so that one may be larger than the budget."""

import os
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from streamcore.formats.edges import Reading
from streamcore.formats.readers.columnar import Pick
from streamcore.formats.readers.python.objects import read_columns
from streamcore.formats.sources.streams import Stream, seekable
from streamcore.formats.text.lookalikes import MATRIX_REMEDY
from streamcore.runtime.errors import InputError

MAGIC = b"\x93NUMPY"
_NAMES = ["source", "target", "weight"]


class _Column:
    """Item i is the `part` of the record at `start` + i times the record's size."""

    def __init__(self, file: BinaryIO, start: int, length: int, record: np.dtype[Any], part: Any) -> None:
        self._file, self._start, self._length, self._record, self._part = file, start, length, record, part
        self.dtype = np.zeros(0, record)[part].dtype

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, rows: slice) -> Any:
        first, stop, _ = rows.indices(self._length)
        size = self._record.itemsize
        return np.frombuffer(
            os.pread(self._file.fileno(), (stop - first) * size, self._start + first * size), self._record
        )[self._part]


def read_npy(reading: Reading, stream: Stream, pick: Pick) -> list[str]:
    """Returns the names of the file's columns."""
    name = stream.label
    with seekable(stream, reading.job) as file:
        try:
            read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
            shape, by_column, dtype = read_header(file)
        except (ValueError, SyntaxError, EOFError) as error:
            raise InputError(f"{name} is no .npy file that can be read ({error}). Save it again.") from error
        if dtype.hasobject:
            raise InputError(f"{name} holds pickled objects. Save the edges as an array of integers or strings.")
        start, size = file.tell(), os.fstat(file.fileno()).st_size
        if start + int(np.prod(shape, dtype=object)) * dtype.itemsize > size:
            raise InputError(f"{name}: it is cut short. Download or export it again.")
        if len(shape) == 2 and shape[0] == 2 and shape[1] > 3:  # as PyTorch Geometric keeps edges
            shape, by_column = shape[::-1], not by_column
        if dtype.names and len(shape) == 1:
            names, columns = list(dtype.names), [_Column(file, start, shape[0], dtype, field) for field in dtype.names]
        elif len(shape) != 2 or shape[1] not in (2, 3) or dtype.names:
            raise InputError(
                f"{name} has the shape {shape}, and edges have (edges, 2) or (edges, 3). "
                f"If it is an adjacency matrix: {MATRIX_REMEDY}"
            )
        elif by_column:
            step, names = shape[0] * dtype.itemsize, _NAMES[: shape[1]]
            columns = [_Column(file, start + column * step, shape[0], dtype, ...) for column in range(shape[1])]
        else:
            row, names = np.dtype((dtype, shape[1])), _NAMES[: shape[1]]
            columns = [_Column(file, start, shape[0], row, (..., column)) for column in range(shape[1])]
        reading.job.progress.stage("reading NumPy", shape[0], "rows")
        read_columns(reading, name, "NumPy", names, columns, pick)
        reading.job.count_read(size)
    return names
