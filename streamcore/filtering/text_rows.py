"""The rows of text files, kept in scratch space as they were, and written again."""

import codecs
import re
from collections.abc import Iterator

import numpy as np

from streamcore.filtering.options import KEPT
from streamcore.formats.readers.edge_rows import SNAP_COUNTS
from streamcore.formats.row_sink import Place, TextLayout, TextRows
from streamcore.formats.writers.streams import Writable
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.arrays.texts import copy
from streamcore.runtime.errors import InputError
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import U8, U32, kernel, signed
from streamcore.runtime.process.parallel import Task, each, spans
from streamcore.runtime.tuning import TUNING

Part = tuple[Place, U32]  # consecutive rows: where they begin, and their lengths
_COUNTS = re.compile(SNAP_COUNTS.pattern.encode())


class SpooledText:
    """Of several files, the first with any rows gives the preamble: the title, comments and header above its data."""

    def __init__(self, job: Job) -> None:
        self._job, self._is_first, self._padded_row = job, True, -1
        self._preamble, self._text, self._lengths = (SpillArray(job, kind) for kind in (np.uint8, np.uint8, np.uint32))
        self.layout: TextLayout | None = None

    @property
    def nbytes(self) -> int:
        return self._text.length

    def begin(self, is_first: bool) -> None:
        self._is_first = is_first
        if is_first:
            self._preamble.close()

    def add_preamble(self, text: bytearray) -> None:
        if _COUNTS.search(text):  # a reader would take the output for a file that was cut short
            lines = text.splitlines(keepends=True)
            text = bytearray().join(
                b"#" + line[len(line.rstrip(b"\r\n")) :] if _COUNTS.match(line) else line for line in lines
            )
        if self._is_first:
            self._preamble.append(np.frombuffer(text, np.uint8))

    def write(self, place: Place, rows: TextRows) -> None:
        self._text.write(place.byte, rows.text)
        self._lengths.write(place.row, rows.lengths)
        if rows.padded:
            self._padded_row = place.row + len(rows.lengths) - 1

    def end(self, layout: TextLayout, end: Place) -> None:
        has_rows, first = end.row > self._lengths.length, self.layout
        self._text.length, self._lengths.length = end.byte, end.row
        if self._is_first or first is None:
            self.layout = layout
        elif has_rows:
            alike = (
                first.is_json == layout.is_json
                and first.dialect[0] == layout.dialect[0]
                and first.used == layout.used
                and first.width == layout.width
            )
            if not alike or (layout.names and layout.names != first.names):
                raise InputError(
                    f"{layout.label} has other columns or another separator than {first.label}, so their rows cannot "
                    "stand in one table. Make them alike first."
                )
            if first.encoding != layout.encoding and (first.encoding, first.mark) != ("utf-8", b""):
                self._job.progress.warn(f"{layout.label} and {first.label} differ in encoding, so the output is UTF-8")
                self.layout = first._replace(encoding="utf-8", mark=b"")

    def parts(self, nbytes: int) -> Iterator[Part]:
        """All rows, about so many bytes at a time."""
        byte = 0
        for row, lengths in self._lengths.batches():
            ends, first = np.cumsum(lengths, dtype=np.int64), 0
            while first < len(lengths):
                start = int(ends[first]) - int(lengths[first])
                stop = max(first + 1, int(ends.searchsorted(start + nbytes, side="right")))
                yield Place(row + first, byte + start), lengths[first:stop]
                first = stop
            byte += int(ends[-1])

    def chosen(self, part: Part, fates: SpillArray, least: int = KEPT) -> U8:
        """The text of those of the rows whose fate is `least` or better."""
        (row, byte), lengths = part
        text = self._text.slice(byte, byte + int(lengths.sum(dtype=np.int64)))
        return text[: _close_up(text, lengths, fates.slice(row, row + len(lengths)), least)]

    def copy_to(self, job: Job, file: Writable, fates: SpillArray) -> None:
        """The preamble and the rows that are kept, with the bytes that the input had."""
        encoding, mark = ("utf-8", b"") if self.layout is None else (self.layout.encoding, self.layout.mark)
        decoder, encoder = codecs.getincrementaldecoder("utf-8")(), codecs.getincrementalencoder(encoding)()

        def put(text: U8) -> None:
            file.write(text.data if encoding == "utf-8" else encoder.encode(decoder.decode(text.tobytes())))

        def write(task: Task[Part]) -> None:
            text, stop = self.chosen(task.item, fates), task.item[0].row + len(task.item[1])
            if stop == fates.length == self._padded_row + 1 and fates.slice(stop - 1, stop)[0] == KEPT:
                text = text[:-1]
            with task.turn():
                put(text)
            job.progress.advance(len(task.item[1]))

        file.write(mark)
        for start, stop in spans(0, self._preamble.length, TUNING.block_bytes):
            put(self._preamble.slice(start, stop))
        job.progress.stage("writing rows", fates.length, "rows")
        each(self.parts(4 * TUNING.block_bytes), write, job.threads)


@kernel
def _close_up(text: U8, lengths: U32, fates: U8, least: int) -> int:
    """Moves each run of chosen rows at once. Returns their size."""
    size = start = at = 0
    for row in range(len(lengths)):
        if fates[row] < least:
            size, start = copy(text[start:at], text, size), at + signed(lengths[row])
        at += signed(lengths[row])
    return copy(text[start:at], text, size)
