"""Tables that are not in memory yet: Polars' lazy frames, and Arrow's datasets and scanners."""

import sys
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from streamcore.runtime.errors import InputError
from streamcore.runtime.job import Job
from streamcore.runtime.sizes import MIB
from streamcore.runtime.tuning import TUNING

READING_BYTES = 32 * MIB  # for the library's own pages and batches


def _kinds(source: Any) -> set[tuple[str, str]]:
    return {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(source).__mro__}


def is_lazy(source: Any) -> bool:
    return bool(_kinds(source) & {("polars", "LazyFrame"), ("pyarrow", "Dataset"), ("pyarrow", "Scanner")})


class LazyTable:
    def __init__(self, source: Any) -> None:
        self._source, kinds = source, _kinds(source)
        self._is_frame, self._is_scanner = ("polars", "LazyFrame") in kinds, ("pyarrow", "Scanner") in kinds
        self.can_be_read_twice = not self._is_frame and not self._is_scanner  # those may be costly queries
        if self._is_frame and not hasattr(source, "collect_batches"):
            raise InputError("This Polars cannot stream a lazy frame. Upgrade it, or give the frame's `collect()`.")
        if self._is_frame:
            self.schema = sys.modules["polars"].DataFrame(schema=source.collect_schema()).to_arrow().schema
        else:
            self.schema = source.projected_schema if self._is_scanner else source.schema

    def reading_bytes(self, job: Job) -> int:
        """A query reads ahead as far as it likes, so it gets most of the memory."""
        return max(READING_BYTES, 0 if self.can_be_read_twice else 3 * job.budget.spare // 4)

    def batches(self, columns: list[str] | None = None) -> Iterator[pa.RecordBatch]:
        """Only a dataset leaves the other columns out."""
        rows = max(1, TUNING.batch_rows // 2)
        if self._is_frame:
            for frame in self._source.collect_batches(chunk_size=rows, engine="streaming"):
                yield from frame.to_arrow().to_batches()
        elif self._is_scanner:
            yield from self._source.to_batches()
        else:
            options = {"batch_size": rows, "batch_readahead": 1, "fragment_readahead": 1, "use_threads": False}
            datasets = sys.modules["pyarrow.dataset"]
            if isinstance(getattr(self._source, "format", None), datasets.ParquetFileFormat):
                paged = datasets.ParquetFragmentScanOptions(use_buffered_stream=True, buffer_size=MIB, pre_buffer=False)
                options["fragment_scan_options"] = paged
            yield from self._source.to_batches(columns=columns, **options)


def watched(job: Job, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Warn if the library that makes them takes the process beyond the budget."""
    for batch in batches:
        yield batch
        if job.is_over_budget():
            job.progress.warn(
                "the library that runs this query took more memory than the budget has. To keep the budget, "
                "name the files themselves, and choose their rows with `where`."
            )
            yield from batches
