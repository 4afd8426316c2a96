"""Taking back the apostrophe that an id gets in a written table, where a spreadsheet would run it as a formula."""

import numpy as np

from streamcore.formats.text.rows import Mask
from streamcore.runtime.arrays.texts import Texts

_FORMULA_STARTS = np.frombuffer(b"=+-@\t\r", np.uint8)


def are_guarded(ids: Texts) -> Mask:
    guarded = np.diff(ids.offsets) > 1
    starts = ids.offsets[:-1][guarded]
    guarded[guarded] = (ids.data[starts] == ord("'")) & np.isin(ids.data[starts + 1], _FORMULA_STARTS)
    return guarded


def without_guards(ids: Texts, guarded: Mask) -> Texts:
    return Texts(ids.offsets - np.append(0, np.cumsum(guarded)), np.delete(ids.data, ids.offsets[:-1][guarded]))
