"""--by: one answer for each period of a table, as one result."""

import os
from collections.abc import Callable, Iterator, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from streamcore.cluster.worker_pool import WorkerPool
from streamcore.engine.access import Needs, opened_if_stored, with_shape
from streamcore.engine.results.tables import TableResult
from streamcore.formats.arrays import text_scalar, to_arrow
from streamcore.formats.options import Grouping, check_reverse
from streamcore.formats.readers.dispatch import prepare_for
from streamcore.formats.sources.names import paths_of
from streamcore.formats.writers.plots import figure_file
from streamcore.formats.writers.series import draw_series
from streamcore.formats.writers.tables import TableSink
from streamcore.ingest.periods import PeriodGraphs
from streamcore.runtime.arrays.array_file import ArrayFile
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.errors import OptionError
from streamcore.runtime.job import Job, running
from streamcore.runtime.settings import Settings
from streamcore.store.graph import Graph
from streamcore.store.options import QueryOptions, TableShape, split_options

_OF_THE_RUN = ("stats", "trace", "rounds", "reason")  # and no part of an answer


class Periods(TableResult):
    """The table is `period`, and then the columns of the single answers, by ascending period.

    `periods` has a dictionary for each, with its name as `period`, its `rows` and `edges`, and its answer's figures.
    """

    _KEYS = ("by", "periods")

    def __init__(self, job: Job, graph: Graph, schema: pa.Schema, by: str, plotted: Mapping[str, str]) -> None:
        super().__init__(job, graph, schema)
        self.by, self._plotted, self._rows = by, plotted, SpillArray(job, np.uint8)
        self.periods: list[dict[str, Any]] = []

    def __repr__(self) -> str:
        return super().__repr__() if self._closed else f"Periods(by={self.by!r}, periods=<{len(self.periods):,}>)"

    def _emit(self, job: Job, sink: TableSink) -> None:
        for batch in pa.ipc.open_stream(ArrayFile(self._rows)):
            sink(pa.Table.from_batches([batch]))

    def _all_ids(self, job: Job) -> Iterator[pa.Array]:
        return (batch["vertex"] for batch in pa.ipc.open_stream(ArrayFile(self._rows)))

    def _series(self) -> dict[str, list[float]]:
        """By title. PageRank's `top` stands for the weight of its first vertex."""

        def number(figure: Any) -> float:
            return figure if not isinstance(figure, list) else figure[0]["weight"] if figure else 0

        return {title: [number(period[key]) for period in self.periods] for key, title in self._plotted.items()}

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw how the figures change to a .png, .svg or .pdf file. Needs the `plot` extra."""
        with running(self._settings) as job, figure_file(job, path, self._graph._inputs) as figure:
            names, is_time = [period["period"] for period in self.periods], Grouping.of(self.by).unit is not None
            draw_series(figure, self.by, names, self._series(), is_time)


def by_period(
    source: Any,
    by: str,
    options: QueryOptions,
    needs: Needs,
    shape: TableShape,
    pool: WorkerPool,
    answer: Callable[[Job, Graph], TableResult],
    plotted: Mapping[str, str],
) -> Periods:
    """`plotted` has a title for each of the figures that matter most, the chief one first."""
    grouping, (resources, reading) = Grouping.of(by), split_options(options)
    if isinstance(opened_if_stored(source), Graph):
        raise OptionError("--by goes by a column of a table, and a store has only the edges. Give the table itself.")
    if pool:
        raise OptionError("--by runs on one machine. Leave --cluster out, or run each period with --where.")
    needs.check_direction(reading.get("directed"))
    check_reverse(reading := needs.reading(reading))
    import_module("streamcore.formats.where.selector")
    prepare_for(source)
    listed = reading.get("vertex_file")
    inputs = [Path(name) for name in (*paths_of(source), listed) if isinstance(name, str | os.PathLike)]
    with running(Settings().overridden(resources)) as job:
        graphs = PeriodGraphs(job, source, reading, grouping, inputs)
        whole = with_shape(graphs.empty_graph(), shape)
        needs.warn_of_unused_weights(job, whole, reading)
        kind = pa.int64() if graphs.are_integers else pa.string()
        found: Periods | None = None
        writer: Any = None

        def begin(one: TableResult) -> tuple[Periods, Any]:
            schema = pa.schema([pa.field("period", kind, nullable=False), *one._columns_of(job)])
            result = Periods(job, whole, schema, by, {**plotted, "vertices": "vertices", "edges": "edges"})
            return result, pa.ipc.new_stream(ArrayFile(result._rows), schema)

        for name, rows, graph in graphs:
            job.measure()
            one = answer(job, with_shape(graph, shape._replace(sides=False)))
            if found is None:
                found, writer = begin(one)
            job.measure()
            one._emit_wanted(job, _labelling(found._schema, name, writer))
            figures = {key: value for key, value in one.to_dict().items() if key not in _OF_THE_RUN}
            found.periods.append({"period": name, "rows": rows, "edges": graph.edges, **figures})
            whole.self_loops += graph.self_loops
            whole.duplicates += graph.duplicates
            del one, graph
        if found is None:
            found, writer = begin(answer(job, whole))
        writer.close()
        found.stats = job.stats("by period")
        return found


def _labelling(schema: pa.Schema, name: int | str, writer: Any) -> TableSink:
    label = text_scalar(name) if isinstance(name, str) else to_arrow(np.array([name]))[0]
    return lambda table: writer.write(
        pa.Table.from_arrays([pa.repeat(label, len(table)), *table.columns], schema=schema)
    )
