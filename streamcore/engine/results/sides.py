"""--sides: a bipartite graph's ids as they stood in the input, so that an answer joins to the user's own columns."""

from collections.abc import Iterable, Sequence

import pyarrow as pa

from streamcore.formats.arrays import bytes_to_arrow, texts_to_arrow, to_arrow, to_texts
from streamcore.formats.text.integers import mark_integers
from streamcore.formats.text.prefixes import SIDE_NAMES, sides_of, without_prefixes
from streamcore.runtime.arrays.texts import Texts
from streamcore.runtime.kernels.jit import I64

_WITH_IDS = ("vertex", "source", "target")
_NAMES = bytes_to_arrow([name.encode() for name in SIDE_NAMES])


class BareIds:
    """`side` follows `vertex`. An edge's source is from the left, unless it is an arc, whose `side` says."""

    def __init__(self, schema: pa.Schema, prefixes: Sequence[str], directed: bool, ids: Iterable[pa.Array]) -> None:
        """`ids` are all that the table may have."""
        self._prefixes, self._labelled = prefixes, ("vertex", "source") if directed else ("vertex",)
        self._are_integers = all(mark_integers(self._split(batch)[0])[1].all() for batch in ids)
        self._with_ids = [field.name for field in schema if field.name in _WITH_IDS and field.type == pa.string()]
        fields: list[pa.Field] = []
        last: list[pa.Field] = []
        for field in schema:
            is_id = field.name in self._with_ids
            fields.append(field.with_type(pa.int64() if self._are_integers else pa.string()) if is_id else field)
            if field.name in self._labelled:
                (fields if field.name == "vertex" else last).append(pa.field("side", pa.string(), nullable=False))
        self.schema = pa.schema(fields + last)

    def _split(self, ids: pa.Array) -> tuple[Texts, I64]:
        sides = sides_of(texts := to_texts(ids), self._prefixes)
        return without_prefixes(texts, sides, self._prefixes), sides

    def of(self, table: pa.Table) -> pa.Table:
        columns = dict(zip(table.column_names, table.columns, strict=True))
        for name in self._with_ids:
            ids, sides = self._split(columns[name])
            columns[name] = to_arrow(mark_integers(ids)[0]) if self._are_integers else texts_to_arrow(ids)
            if name in self._labelled:
                columns["side"] = _NAMES.take(to_arrow(sides))
        return pa.Table.from_arrays([columns[name] for name in self.schema.names], schema=self.schema)
