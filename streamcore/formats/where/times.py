"""Dates and times that are written as text, with the year first as in ISO 8601."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamcore.formats.arrays import to_arrow, to_numpy, validity_of
from streamcore.formats.text.rows import Mask
from streamcore.runtime.kernels.jit import I64

_DAY = r"^\d{4}-(0[1-9]|1[0-2])-(0[1-9]|[12]\d|3[01])"
_CLOCK = r"[T ]([01]\d|2[0-3])(:[0-5]\d(:[0-5]\d(\.\d{1,6})?)?)?"
_ZONE = r"(Z|[+-]\d\d(:?\d\d)?)"
_FORMS = {f"{_DAY}({_CLOCK})?$": pa.timestamp("us"), f"{_DAY}{_CLOCK}{_ZONE}$": pa.timestamp("us", "UTC")}
_RESPELLINGS = {r"^(\d{4})/(\d\d)/": r"\1-\2-", r"(\.\d{6})\d+": r"\1", r" ?UTC$": "Z", r" ([+-]\d\d:?\d\d)$": r"\1"}


def microseconds_of(texts: pa.Array) -> tuple[I64, Mask]:
    """Since 1970, and which of the texts are times. One without a zone counts as UTC."""
    micros, is_time = np.zeros(len(texts), np.int64), np.zeros(len(texts), bool)
    present = validity_of(texts)
    first = texts[int(present.argmax())].as_py() if present.any() else ""
    for form, kind in _FORMS.items():
        if re.match(form, first):  # most likely, all are of that form
            try:
                return to_numpy(texts.cast(kind), np.int64), present
            except pa.ArrowInvalid:
                break
    for old, new in _RESPELLINGS.items():
        texts = pc.replace_substring_regex(texts, old, new)
    for form, kind in _FORMS.items():
        waiting = [np.flatnonzero(mask_of(pc.match_substring_regex(texts, form)))]
        while waiting:
            try:
                if len(rows := waiting.pop()):
                    micros[rows], is_time[rows] = to_numpy(texts.take(to_arrow(rows)).cast(kind), np.int64), True
            except pa.ArrowInvalid:  # at a day that its month lacks; Arrow does not say which
                waiting += np.array_split(rows, 2) if len(rows) > 1 else []
    return micros, is_time


def mask_of(flags: pa.Array) -> Mask:
    """A null is false."""
    if flags.null_count == len(flags):
        return np.zeros(len(flags), bool)
    bits = np.unpackbits(np.frombuffer(flags.buffers()[1], np.uint8), bitorder="little")
    return np.asarray(bits[flags.offset : flags.offset + len(flags)].view(bool) & validity_of(flags))
