"""Tables that streamcore wrote, as files of vertices: those with groups, those of --sides, and those of edges."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from streamcore.formats.arrays import texts_to_arrow, to_arrow, to_texts
from streamcore.formats.columns.table import Columns, Table
from streamcore.formats.edges import EdgeBatch, Ids, Reading, paired
from streamcore.formats.readers.columnar import with_selector
from streamcore.formats.text.prefixes import NO_SIDE, SIDE_NAMES, sides_of, with_prefixes
from streamcore.runtime.arrays.texts import Texts
from streamcore.runtime.errors import InputError, shown
from streamcore.runtime.kernels.jit import I64

_GROUP_NAMES = ("group", "component", "rank", "query")


def is_edge_table(names: Sequence[str]) -> bool:
    return list(names[:2]) == ["source", "target"] and "vertex" not in names


def as_written(reading: Reading, table: Table, columns: Columns, group: int | None) -> Columns:
    """`columns` are those of any file of vertices. The reading's form has the graph's sides."""
    names, reading.rewrite = list(table.names or ()), None
    if reading.form.sides and "side" in names and names[columns.source] == "vertex":
        columns = columns._replace(target=names.index("side"))
        reading.rewrite = partial(_with_sides, table.place, reading.form.sides)
    elif is_edge_table(names) and columns.weight is None:
        columns, reading.rewrite = Columns(0, 1, None), _both_ends
    if group is None:
        return columns
    if (name := next((name for name in _GROUP_NAMES if name in names), None)) is None:
        raise InputError(f"{table.place}: --group needs a column called group, component, rank or query.")
    reading.options = reading.given = {**reading.options, "where": f'"{name}" = {group}'}
    return with_selector(reading, table, columns)


def _taken(ids: Ids, places: I64) -> Ids:
    return to_texts(texts_to_arrow(ids).take(to_arrow(places))) if isinstance(ids, Texts) else ids[places]


def _both_ends(batch: EdgeBatch) -> EdgeBatch:
    return EdgeBatch(paired(batch.ids, batch.ids))


def _with_sides(place: str, prefixes: Sequence[str], batch: EdgeBatch) -> EdgeBatch:
    if not batch.ids.size:
        return batch
    ids, words = (_taken(batch.ids, np.arange(first, batch.ids.size, 2)) for first in (0, 1))
    if not isinstance(ids, Texts) or not isinstance(words, Texts):
        raise InputError(f"{place}: the column `side` has numbers, where each row must have left or right.")
    if (unknown := (sides := sides_of(words, SIDE_NAMES)) == NO_SIDE).any():
        raise InputError(f"{place}: a `side` must be left or right, not {shown(words.item(int(unknown.argmax())))}.")
    whole = with_prefixes(ids, sides, prefixes)
    return batch._replace(ids=paired(whole, whole))
