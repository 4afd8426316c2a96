"""The rows of a table that have the largest values."""

from collections.abc import Callable
from contextlib import ExitStack

import numpy as np
import pyarrow as pa

from streamcore.formats.arrays import numbers_in, to_arrow, validity_of
from streamcore.formats.writers.tables import TableSink
from streamcore.runtime.job import Job

_COPIES = 6  # of the best rows: as many candidates, both together, what is picked of them, and their order


def largest_rows(job: Job, schema: pa.Schema, emit: Callable[[TableSink], None], count: int, rows: int) -> pa.Table:
    """Of a table with so many `rows`, by its second column, in falling order. Of equal ones the earlier comes first."""
    held, least, reserved = [pa.Table.from_batches([], schema)], -np.inf, 0

    def best() -> pa.Table:
        table = pa.concat_tables(held)
        return table.take(to_arrow(np.argsort(-numbers_in(table[1]), kind="stable")[:count])) if len(table) else table

    def keep(table: pa.Table) -> None:
        nonlocal least, reserved
        values = numbers_in(table[1])
        if not len(found := np.flatnonzero((values > least) & validity_of(table[1].combine_chunks()))):
            return
        held.append(table.take(to_arrow(found[np.sort(np.argsort(-values[found], kind="stable")[:count])])))
        if (nbytes := _COPIES * min(count, rows) * held[-1].nbytes // len(held[-1])) > reserved:
            stack.enter_context(job.budget.hold(nbytes - reserved, f"--top {count:,}"))
            reserved = nbytes
        if sum(map(len, held)) >= 2 * count:
            held[:] = [best()]
            least = held[0][1][-1].as_py()

    with ExitStack() as stack:
        emit(keep)
        return best()
