"""The prefixes that keep the two sides of a bipartite graph apart, as in left:17."""

from collections.abc import Sequence

import numpy as np

from streamcore.formats.arrays import bytes_to_arrow, to_arrow, to_texts
from streamcore.formats.text.rows import Cells
from streamcore.runtime.arrays.texts import Texts, concatenated
from streamcore.runtime.errors import InputError
from streamcore.runtime.kernels.jit import I64

LEFT, RIGHT, NO_SIDE = range(3)
SIDE_NAMES = ("left", "right")


def _cells(ids: Texts, starts: I64, ends: I64) -> Cells:
    return Cells(ids.data, starts, ends, starts, lambda *_: InputError())


def sides_of(ids: Texts, prefixes: Sequence[str]) -> I64:
    sides, starts = np.full(ids.size, NO_SIDE), ids.offsets[:-1]
    for side in sorted((LEFT, RIGHT), key=lambda side: len(prefixes[side])):  # one may begin the other
        ends = np.minimum(ids.offsets[1:], starts + len(prefixes[side].encode()))
        sides[_cells(ids, starts, ends).equal(prefixes[side])] = side
    return sides


def without_prefixes(ids: Texts, sides: I64, prefixes: Sequence[str]) -> Texts:
    lengths = np.array([*(len(prefix.encode()) for prefix in prefixes), 0])
    return _cells(ids, ids.offsets[:-1] + lengths[sides], ids.offsets[1:]).texts(line_ends=True)


def with_prefixes(ids: Texts, sides: I64, prefixes: Sequence[str]) -> Texts:
    heads = bytes_to_arrow([prefix.encode() for prefix in (*prefixes, "")]).take(to_arrow(sides))
    return concatenated(to_texts(heads), ids)
