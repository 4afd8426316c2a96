"""`filter_table`."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Unpack

from streamcore.cores.plan import decompose
from streamcore.filtering.frames import row_picker, streamed
from streamcore.filtering.options import COUNTS, KEPT, output_suffixes
from streamcore.filtering.result import FilteredTable
from streamcore.filtering.selection import select
from streamcore.filtering.spool import RowSpool
from streamcore.formats.columns.names import names_ends
from streamcore.formats.edges import Reading
from streamcore.formats.options import ImportOptions, with_weights_implied
from streamcore.formats.readers.dispatch import paths_of, read_edges
from streamcore.formats.sources.sizes import estimate_edges, files_of
from streamcore.formats.writers.targets import output_path
from streamcore.ingest.build import SCRATCH_EDGE_BYTES
from streamcore.ingest.table_graph import table_graph
from streamcore.runtime.docstrings import documented
from streamcore.runtime.errors import OptionError, choice, whole_number
from streamcore.runtime.job import Job, running
from streamcore.runtime.settings import Settings
from streamcore.store.graph import Graph
from streamcore.store.options import GraphOptions, split_options


@documented
def filter_table(
    table: Any,
    k: int | Sequence[int],
    output: str | os.PathLike[str] | None = None,
    *,
    count: str = "neighbors",
    **options: Unpack[GraphOptions],
) -> Any:
    """The rows of a table whose edge lies in the k-core: in what is left, every vertex has at least k neighbors.

    A row that joins a vertex to itself is no edge, and is never kept.

    Parameters
    ----------
    table : path, list of paths, or object
        Text, Parquet or Arrow files, or "-" for standard input; a pandas or Polars frame, an Arrow table or stream, a
        NumPy array, or a list of rows.
    k : int or pair of int
        A pair makes the table bipartite, and gives the thresholds for its source column and for its target column.
    output : path, optional
        A file to write the rows to, as `write` does. It is not for a table that is in memory.
    count : {"neighbors", "rows"}, default "neighbors"
        With "rows", a pair that is repeated counts each time.
    <reading>
    <resources>

    Returns
    -------
    FilteredTable, or an object of the same kind as `table`
        A table in memory gives one of its own kind, which is the caller's and does not count against the budget. Files
        and streams give a result with the counts `rows`, `kept`, `vertices` and `edges`, and with `write(path)` and
        `to_arrow()`. If no row is left, a `StreamcoreWarning` gives the largest k that leaves some.

    Raises
    ------
    <errors>

    Examples
    --------
    >>> import streamcore as sc
    >>> sc.filter_table("edges.txt", 3, "core.txt").kept
    6
    >>> sc.filter_table([("ann", "tea", 5), ("ann", "jam", 3), ("bob", "tea", 4)], k=(1, 2))
    [('ann', 'tea', 5), ('bob', 'tea', 4)]
    """
    resources, reading = split_options(options)
    thresholds, paths = _thresholds(k, reading), paths_of(table)
    choice("--count", count, COUNTS)
    if isinstance(table, Graph):
        raise OptionError("A store has no rows to give back. Give the table itself, or use core_subgraph.")
    table = streamed(table)
    pick = None if paths else row_picker(table)
    if output is not None:
        if pick is not None:
            raise OptionError("A table in memory comes back as one. Leave `output` out, and save it with its library.")
        output_path(output, output_suffixes(paths), list(map(Path, paths)))
    if count == "rows":  # only now, since its kernels take time to load
        from streamcore.cores.weighted import plan

    with running(Settings().overridden(resources)) as job:
        result = _filter(job, table, thresholds, count == "rows", reading, copies=pick is None)
        if not result.kept:
            found = (plan.decompose if count == "rows" else decompose)(job, result._graph, "undirected")
            result.largest_k = largest = found.cores.largest()
            both = ", for both columns" * (thresholds[0] != thresholds[1])
            cause = f"the largest k that leaves any is {largest:,}{both}" if largest else "the table has no edge"
            job.progress.warn(f"no row is left: {cause}")
    if pick is not None:
        return pick(result._fates.slice(0, result._fates.length) == KEPT)
    if output is not None:
        result.write(output)
    return result


def _thresholds(k: Any, reading: ImportOptions) -> tuple[int, int]:
    """Two of them also say how the table is read."""
    if not isinstance(k, Sequence) or isinstance(k, str):
        return (whole_number("-k", k, 0),) * 2
    if len(k) != 2:
        raise OptionError(f"-k takes one threshold, or two for a bipartite table, not {len(k)}.")
    if not reading.setdefault("bipartite", True):
        raise OptionError("Two thresholds are for the two sides of a bipartite table. Leave --no-bipartite out.")
    return whole_number("-k", k[0], 0), whole_number("-k", k[1], 0)


def _filter(
    job: Job, table: Any, thresholds: tuple[int, int], count_rows: bool, options: ImportOptions, copies: bool
) -> FilteredTable:
    files = files_of(paths := paths_of(table)) or []
    nbytes = (SCRATCH_EDGE_BYTES + 12) * estimate_edges(files) + sum(file.stat().st_size for file in files)
    job.expect_disk(nbytes, "filtering this table")
    spool = RowSpool(job, copies)
    reading = Reading(job, spool, with_weights_implied(options), rows=spool)
    if options.get("vertex_file") is not None:
        reading.warn("--vertices adds no rows, and so changes nothing here")
    if options.get("repeats") == "count" and "min_weight" not in options and not count_rows:
        reading.warn("--repeats count does not make a repeated pair count each time; --count rows does")
    read_edges(reading, table)
    spool.columns.finish()
    bipartite = bool(options.get("bipartite") or reading.form.sides)
    if reading.two_kinds is not None and reading.two_kinds.sure:
        reading.note("by their names, the columns are two kinds of thing, so an id in both is two vertices")
        reading.two_kinds, bipartite = None, True
    keyed = table_graph(spool.edges, reading, bipartite, count_rows, list(map(Path, paths)))
    if keyed.light:
        reading.note(f"dropped {keyed.light:,} row(s) whose edge is lighter than {options.get('min_weight'):g}")
    job.measure()
    selection = select(job, keyed, thresholds)
    shared = sum(selection.before[:2]) - selection.before[2]
    is_settled = "bipartite" in options or reading.two_kinds or names_ends(list(reading.form.end_names), weak=True)
    if shared and not is_settled:
        reading.warn(
            f"{shared:,} id(s) stand in both columns, and each was taken as one vertex. If the columns are two kinds "
            "of thing, such as users and items, give --bipartite; if not, --no-bipartite ends this warning"
        )
    return FilteredTable(reading, spool, keyed, selection)
