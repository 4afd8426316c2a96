"""PyTorch Geometric's `edge_index` as text: the sources on one line, and the targets on the next."""

from collections.abc import Iterator

import numpy as np

from streamcore.formats.readers.adjacency import refuse_weights
from streamcore.formats.readers.declared import PERCENT_COMMENT
from streamcore.formats.text.fields import CR, LF, as_bytes
from streamcore.formats.text.file import TextFile
from streamcore.formats.text.integers import WHOLE
from streamcore.formats.text.rows import Cells
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.kernels.jit import I64

_SEPARATORS = b" \t,;\r\n"
_REMEDY = "If it is no edge_index, use --format edges or adjlist."


def _numbers(file: TextFile) -> Iterator[tuple[int, I64]]:
    """Parts of lines, with their line numbers."""

    def parts(text: bytearray, line: int) -> Iterator[tuple[int, I64]]:
        data = as_bytes(bytearray(b" ") + text.replace(b"\r\n", b"\n") + b" ")
        bounds = np.flatnonzero(np.diff(np.isin(data, list(_SEPARATORS)))) + 1
        starts, ends = bounds[0::2].copy(), bounds[1::2].copy()
        lines = line + np.flatnonzero((data == LF) | (data == CR)).searchsorted(starts)
        cells = Cells(data, starts, ends, lines, file.error)
        (values, plain), (wholes, kinds) = cells.integers(), cells.whole_numbers()
        cells.require(plain | (kinds == WHOLE), f"{{}} is no whole number. {_REMEDY}")
        return ((number, np.where(plain, values, wholes)[lines == number]) for number in np.unique(lines).tolist())

    rest = bytearray()
    for piece in file.pieces():
        text = rest + piece
        end = 1 + max(map(text.rfind, _SEPARATORS)) or len(text) * (len(text) > 100)
        yield from parts(text[:end], file.line)
        rest = text[end:]
    yield from parts(rest, file.line)


def read_edge_index(file: TextFile) -> None:
    refuse_weights(file, "An edge_index")
    reading, sources, count, lines = file.reading, SpillArray(file.reading.job, np.int64), 0, list[int]()
    file.skip_while(PERCENT_COMMENT)
    reading.use_sides(prefixes := reading.sides())
    reading.note("edge_index: the sources are on one line, and the targets on the next (--format edges overrides)")
    for line, numbers in _numbers(file):
        lines += [line] * (line not in lines)
        if len(lines) > 2:
            raise file.error(line, f"it is a third line. {_REMEDY}")
        if len(lines) == 1:
            sources.append(numbers)
        elif (count := count + len(numbers)) <= sources.length:
            reading.add_numbered(0, sources.slice(count - len(numbers), count), numbers, prefixes=prefixes)
    if count != sources.length:
        raise file.error(lines[-1], f"there are {sources.length:,} sources, but {count:,} targets. {_REMEDY}")
