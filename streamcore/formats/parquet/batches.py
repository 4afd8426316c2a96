"""Reading a Parquet file in batches whose size in memory is known beforehand, however uneven its rows are."""

from collections.abc import Iterator, Sequence
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from streamcore.formats.parquet.pages import Extent, extents, is_even, value_bytes
from streamcore.runtime.job import Job
from streamcore.runtime.sizes import MIB

_KEPT_GROUPS = 32


class BatchPlan:
    """A batch of these leaves has up to `most_rows`, and takes about `usual_bytes` more than its first row may.

    `largest` bounds the bytes of any, and `total` those of all. Finding them out takes up to `room` bytes.
    Only the `head` of each row group is read.
    """

    def __init__(
        self,
        file: BinaryIO,
        parquet: pq.ParquetFile,
        groups: Sequence[int],
        leaves: Sequence[int],
        most_rows: int,
        usual_bytes: int,
        room: int,
        head: int = 1 << 62,
    ) -> None:
        self._most_rows, self._usual, self.leaves = most_rows, usual_bytes, len(leaves)
        columns = {leaf: parquet.schema.column(leaf) for leaf in leaves}
        uneven = {leaf: column for leaf, column in columns.items() if not is_even(column)}
        even = sum(value_bytes(column) for column in columns.values() if is_even(column))
        self.largest, self.total, self._sizes = 0, 0, {}
        for number in groups:
            group = parquet.metadata.row_group(number)
            rows = min(head, group.num_rows)
            found = [Extent(0, rows, even * rows, even, 0, even)]
            for leaf, column in uneven.items():
                found += extents(file, column, group.column(leaf), rows, usual_bytes // len(uneven), room)
            self.total += sum(extent.total for extent in found)
            self._sizes[number] = np.fromiter(self._cut(found, rows), np.int32)

    def _cut(self, found: list[Extent], rows: int) -> Iterator[int]:
        firsts, stops, totals, each, bases, rates = np.array(found, np.float64).T

        def bound(start: int, count: int) -> int:
            shared = np.maximum(0, np.minimum(stops, start + count) - np.maximum(firsts, start))
            return int(np.minimum(np.minimum(totals, shared * each), bases + shared * rates).sum())

        start, size = 0, self._most_rows
        while start < rows:
            size, allowed = min(2 * size, self._most_rows, rows - start), self._usual + bound(start, 1)
            while (nbytes := bound(start, size)) > allowed:
                size //= 2
            start, self.largest = start + size, max(self.largest, nbytes)
            yield size

    def batches(self, parquet: pq.ParquetFile, columns: list[str], job: Job | None = None) -> Iterator[pa.RecordBatch]:
        """The last row group's pages are given back before a large one, unless the job has memory for many such."""
        for group, sizes in self._sizes.items():  # one at a time, or Arrow keeps them all
            batches, free = None, 0 if job is None else job.budget.free
            if parquet.metadata.row_group(group).total_byte_size > max(8 * MIB, free // _KEPT_GROUPS):
                Job.return_freed_memory()
            for size in map(int, sizes):
                batches = batches or parquet.iter_batches(size, [group], columns, use_threads=False)
                parquet.reader.set_batch_size(size)  # Arrow looks at it before each batch
                if (batch := next(batches, None)) is None or len(batch) > size:
                    raise EOFError("a row group has other rows than its footer says")
                yield batch
                missing = size - len(batch)  # Arrow cuts a batch that has over 2 GiB of text
                while missing > 0 and (batch := next(batches, None)) is not None:
                    missing -= len(batch)
                    yield batch
                del batch
