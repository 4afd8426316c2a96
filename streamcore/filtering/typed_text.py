"""Rows of text as columns with types. A column is of integers or floats only if no value loses anything by it."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from streamcore.filtering.options import DROPPED, KEPT
from streamcore.filtering.text_rows import SpooledText
from streamcore.formats.arrays import texts_to_arrow
from streamcore.formats.options import ImportOptions
from streamcore.formats.text import fields
from streamcore.formats.text.fields import Dialect, Fields, as_bytes
from streamcore.formats.text.rows import Cells, Mask, Rows
from streamcore.formats.writers.tables import TableSink
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.errors import InputError
from streamcore.runtime.job import Job
from streamcore.runtime.tuning import TUNING

_TYPES = (pa.int64(), pa.float64(), pa.string())  # each can hold what those before it do
_FLOAT = r"^-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?([eE][+-]?[0-9]{1,2})?$"
_ROLES = ("source", "target", "weight")


class TypedText:
    """Making it reads all the rows that gave an edge, so that the types do not depend on k."""

    def __init__(self, job: Job, text: SpooledText, fates: SpillArray, options: ImportOptions) -> None:
        self._text, self._fates, self._layout = text, fates, text.layout
        self._nulls, self._decimal = options.get("null") or (), options.get("decimal") or "."
        layout = text.layout
        names, used, levels = (layout.names, layout.used, [0] * layout.width) if layout else (None, [0, 1], [0, 0])
        job.progress.stage("finding the columns' types")
        for rows in self._rows(DROPPED):
            levels += [0] * (int(rows.widths.max()) - len(levels))
            for column, level in enumerate(levels):
                if level == 2:
                    continue
                cells, present = self._cells(rows, column)
                if level == 0 and not cells.integers()[1][present].all():
                    level = 2 if column in used[:2] else 1  # an id such as 1.10 is not 1.1
                levels[column] = 2 if level == 1 and not self._are_floats(cells, present) else level
        roles = {} if names else dict(zip(used, _ROLES, strict=False))
        unique: list[str] = []
        for column in range(len(levels)):
            name = (names[column] if names and column < len(names) else "") or roles.get(column, f"column_{column + 1}")
            while name in unique:
                name += f"_{column + 1}"
            unique.append(name)
        self.schema = pa.schema(zip(unique, (_TYPES[level] for level in levels), strict=True))

    def emit(self, job: Job, sink: TableSink) -> None:
        job.progress.stage("writing rows", None, "rows")
        for rows in self._rows(KEPT):
            columns = [self._array(*self._cells(rows, column), kind) for column, kind in enumerate(self.schema.types)]
            sink(pa.Table.from_arrays(columns, schema=self.schema))
            job.progress.advance(len(rows))

    def _rows(self, least: int) -> Iterator[Rows]:
        for part in self._text.parts(TUNING.block_bytes):
            assert self._layout is not None
            block, separator = bytearray(self._text.chosen(part, self._fates, least).data), self._layout.separator
            text, tally = as_bytes(block.replace(*separator) if separator else block), fields.SplitCounts()
            sizes = len(text) + 2, len(text) + 2, len(part[1]) + 1, len(part[1])
            room = Fields(*(np.empty(size, np.uint32) for size in sizes))
            fields.split(text, Dialect(*self._layout.dialect), room, tally)
            if count := tally.rows:
                yield Rows(text, room.starts, room.ends, room.rows[: count + 1], np.arange(count), _never)

    def _cells(self, rows: Rows, column: int) -> tuple[Cells, Mask]:
        """A field that is missing, empty or named by --null is not present."""
        present = rows.widths > column
        cells = rows.cells(rows.firsts + column * present, rows.lines)
        present &= cells.lengths() > 0
        for word in self._nulls:
            present &= ~cells.equal(word)
        return cells, present

    def _are_floats(self, cells: Cells, present: Mask) -> bool:
        import pyarrow.compute as pc

        numbers = self._with_points(texts_to_arrow(cells.take(present).texts(line_ends=True)))
        is_number = pc.match_substring_regex(numbers, _FLOAT)
        return not present.any() or bool(pc.all(is_number).as_py())

    def _with_points(self, texts: pa.Array) -> pa.Array:
        import pyarrow.compute as pc

        return texts if self._decimal == "." else pc.replace_substring(pc.replace_substring(texts, ".", " "), ",", ".")

    def _array(self, cells: Cells, present: Mask, kind: pa.DataType) -> pa.Array:
        validity = None if present.all() else pa.py_buffer(np.packbits(present, bitorder="little"))
        if kind == pa.int64():
            return pa.Array.from_buffers(kind, len(cells), [validity, pa.py_buffer(cells.integers()[0])])
        buffers = texts_to_arrow(cells.texts(line_ends=True)).buffers()[1:]
        texts = pa.Array.from_buffers(pa.string(), len(cells), [validity, *buffers])
        return texts if kind == pa.string() else self._with_points(texts).cast(kind)


def _never(line: int, problem: str) -> InputError:
    """These rows have been read once without a complaint."""
    return InputError(problem)
