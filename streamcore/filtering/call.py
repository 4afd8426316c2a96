"""`filter_table`."""

import os
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, Literal, Unpack

from streamcore.filtering.frames import row_picker, streamed
from streamcore.filtering.options import COUNTS, ENDS, KEPT, output_suffixes
from streamcore.filtering.result import FilteredTable
from streamcore.filtering.selection import Criteria, Selection, select
from streamcore.filtering.spool import RowSpool
from streamcore.formats.columns.names import names_ends
from streamcore.formats.edges import Reading
from streamcore.formats.options import ImportOptions, with_weights_implied
from streamcore.formats.readers.dispatch import prepare_for, read_edges
from streamcore.formats.sources.names import paths_of
from streamcore.formats.sources.sizes import estimate_edges, files_of
from streamcore.formats.writers.targets import output_path
from streamcore.ingest.build import SCRATCH_EDGE_BYTES
from streamcore.ingest.table_graph import TableGraph, table_graph
from streamcore.runtime.docstrings import documented
from streamcore.runtime.errors import OptionError, choice, whole_number
from streamcore.runtime.job import Job, running
from streamcore.runtime.settings import Settings
from streamcore.store.graph import Graph
from streamcore.store.options import GraphOptions, split_options
from streamcore.subgraphs.parts import GraphPart


@documented
def filter_table(
    table: Any,
    k: int | Sequence[int] | Literal["max"] | None = None,
    output: str | os.PathLike[str] | None = None,
    *,
    count: str = "neighbors",
    members: Any = None,
    group: int | None = None,
    members_encoding: str | None = None,
    hops: int = 0,
    largest_component: bool = False,
    ends: str = "both",
    distinct: bool = False,
    **options: Unpack[GraphOptions],
) -> Any:
    """The rows of a table whose edge lies in the k-core, among some members, or in the largest component.

    A row that joins a vertex to itself is no edge, and is never kept.

    Parameters
    ----------
    table : path, list of paths, or object
        Text, Parquet or Arrow files, or "-" for standard input; a pandas or Polars frame, an Arrow table, stream or
        dataset, a NumPy array, or a list of rows.
    k : int, pair of int or "max", optional
        In what is left, every vertex has at least so many neighbors; "max" is the most that leaves a row. A pair makes
        the table bipartite, and gives the thresholds for its source column and for its target column. It applies to
        the rows that `where`, `members` and `largest_component` leave.
    output : path, optional
        A file to write the rows to, as `write` does. It is not for a table that is in memory.
    count : {"neighbors", "rows"}, default "neighbors"
        With "rows", a pair that is repeated counts each time.
    <members>
    ends : {"both", "any"}, default "both"
        How many of a row's two ends must be members.
    distinct : bool, default False
        Keep only the first row of each pair. With `directed`, a pair and its reverse are two.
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
    part, paths = GraphPart.of(members, group, members_encoding, hops, largest_component), paths_of(table)
    if k is None and part.is_whole and not distinct and "where" not in reading:
        raise OptionError("Say which rows to keep: give -k, --members, --largest-component, --where or --distinct.")
    if choice("--ends", ends, ENDS) == "any" and members is None:
        raise OptionError("--ends any needs --members, a file of vertices.")
    criteria = Criteria(_thresholds(k, reading), part, ends == "any")
    choice("--count", count, COUNTS)
    if isinstance(table, Graph):
        raise OptionError("A store has no rows to give back. Give the table itself, or use core_subgraph.")
    table = paths or streamed(table)
    pick = None if paths else row_picker(table)
    inputs = [Path(name) for name in (*paths, members) if isinstance(name, str | os.PathLike)]
    if output is not None:
        if pick is not None:
            raise OptionError("A table in memory comes back as one. Leave `output` out, and save it with its library.")
        output_path(output, output_suffixes(paths), inputs)
    if count == "rows":  # only now, since its kernels take time to load
        import_module("streamcore.cores.weighted.plan")
    prepare_for(table)

    with running(Settings().overridden(resources)) as job:
        spool = RowSpool(job, copies=pick is None)
        least = criteria.thresholds if criteria.thresholds and part.is_whole else (1, 1)
        read, keyed = _read(job, spool, table, reading, count == "rows", inputs, least)
        selection = select(job, keyed, criteria)
        _warn_of_shared_ids(read, selection)
        result = FilteredTable(read, spool, keyed, selection, bool(distinct))
        if not result.kept:
            job.progress.warn(f"no row is left: {_why_none_is_left(read, keyed, criteria, selection)}")
    if pick is not None:
        return pick(result._fates.slice(0, result._fates.length) == KEPT)
    if output is not None:
        result.write(output)
    return result


def _thresholds(k: Any, reading: ImportOptions) -> tuple[int, int] | None:
    """Two of them also say how the table is read."""
    if isinstance(k, str) and k == "max":
        return None
    if not isinstance(k, Sequence) or isinstance(k, str):
        return (1 if k is None else whole_number("-k", k, 0),) * 2
    if len(k) != 2:
        raise OptionError(f"-k takes one threshold, or two for a bipartite table, not {len(k)}.")
    if not reading.setdefault("bipartite", True):
        raise OptionError("Two thresholds are for the two sides of a bipartite table. Leave --no-bipartite out.")
    return whole_number("-k", k[0], 0), whole_number("-k", k[1], 0)


def _read(
    job: Job,
    spool: RowSpool,
    table: Any,
    options: ImportOptions,
    count_rows: bool,
    inputs: list[Path],
    least: tuple[int, int],
) -> tuple[Reading, TableGraph]:
    files = [] if "where" in options else files_of(paths_of(table)) or []  # a condition may leave few of them
    nbytes = (SCRATCH_EDGE_BYTES + 12) * estimate_edges(files) + sum(file.stat().st_size for file in files)
    job.expect_disk(nbytes, "filtering this table")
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
    keyed = table_graph(spool.edges, reading, bipartite, count_rows, inputs, least)
    if keyed.light:
        reading.note(f"dropped {keyed.light:,} row(s) whose edge is lighter than {options.get('min_weight'):g}")
    job.measure()
    return reading, keyed


def _why_none_is_left(reading: Reading, table: TableGraph, criteria: Criteria, selection: Selection) -> str:
    if selection.largest_k:
        both = ", for both columns" if len(set(criteria.thresholds or ())) > 1 else ""
        return f"the largest k that leaves any is {selection.largest_k:,}{both}"
    if table.edges:
        return f"none {'has a member at an end' if criteria.any_end else 'joins two members'}"
    return reading.why_no_edges if reading.selects and not reading.row_counts["kept"] else "the table has no edge"


def _warn_of_shared_ids(reading: Reading, selection: Selection) -> None:
    shared = sum(selection.before[:2]) - selection.before[2]
    is_settled = (
        "bipartite" in reading.options or reading.two_kinds or names_ends(list(reading.form.end_names), weak=True)
    )
    if shared and not is_settled:
        reading.warn(
            f"{shared:,} id(s) stand in both columns, and each was taken as one vertex. If the columns are two kinds "
            "of thing, such as users and items, give --bipartite; if not, --no-bipartite ends this warning"
        )
