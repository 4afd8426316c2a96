"""The body of an edge list in text: ranges of its bytes, or all of it if it is compressed. See `bodies`."""

import io
import os
import re
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from streamcore.formats.edges import Findings, LineFault, Range, Reading
from streamcore.formats.readers.edge_rows import EdgeParser, FirstRow, RowFormat, Seen
from streamcore.formats.sources.decoding import can_begin_at_any_line
from streamcore.formats.sources.inputs import stream_of
from streamcore.formats.sources.streams import Stream
from streamcore.formats.text import fields
from streamcore.formats.text.file import MAX_LINE_BYTES, TextFile
from streamcore.runtime.errors import InputError
from streamcore.runtime.sizes import KIB

_PACKED_WORK = 5  # for a byte that is compressed, against one that is not
_TRIED_LINES, _TRIED_ROWS, _TRIED_BYTES = 200, 8, 32 * KIB


class _LineError(InputError):
    pass


class _RangeOfFile(TextFile):
    def error(self, line: int, problem: str) -> InputError:
        return _LineError(LineFault(self.name, line, problem))


class TextBody:
    def __init__(self, file: TextFile, path: Path, rows: RowFormat, first: FirstRow | None) -> None:
        """`file` has been read up to its first row, or past a `first` that was set aside."""
        self._path, self._size, self._rows, self._first = path, path.stat().st_size, rows, first
        self._encoding, self._separator, self._tight_comments = file.encoding, file.separator, file.tight_comments
        self._lines_above, self._bytes_above = file.line - 1, file.consumed_bytes
        self._is_divisible = file.stream.path is not None and can_begin_at_any_line(file.encoding or "utf-8")
        self.doubts = file.reading.open_doubts()
        self.work = self._size * (1 if file.stream.path is not None else _PACKED_WORK)

    def cuts(self, shares: Sequence[float]) -> list[int]:
        if not self._is_divisible:  # it goes to the part that has its middle
            return [0, *(self._size * (share >= 0.5) for share in shares), self._size]
        cuts = [0]
        with open(self._path, "rb") as file:
            for share in shares:
                start = max(int(share * self._size), self._bytes_above, cuts[-1])
                place = self._likely_row(os.pread(file.fileno(), MAX_LINE_BYTES + _TRIED_BYTES, start))
                cuts.append(cuts[-1] if place is None else start + place)
        return [*cuts, self._size]

    def _likely_row(self, text: bytes) -> int | None:
        """The start of a line. Quoted fields may hold line ends, so one is preferred from which rows are regular."""
        starts = [found.end() for found in islice(re.finditer(b"\n", text), _TRIED_LINES)]
        if self._rows.dialect.quotes and b'"' in text:
            for start in starts:
                if self._is_regular(text[start : text.rfind(b"\n", 0, start + _TRIED_BYTES) + 1]):
                    return start
        return starts[0] if starts else None

    def _is_regular(self, lines: bytes) -> bool:
        text = bytearray(lines.replace(*self._separator) if self._separator else lines)
        room = fields.Fields(
            *(np.empty(size, np.uint32) for size in (len(text) + 2,) * 2 + (_TRIED_ROWS + 1, _TRIED_ROWS))
        )
        fields.split(fields.as_bytes(text), self._rows.dialect, room, tally := fields.SplitCounts())
        widths = np.diff(room.rows[: tally.rows + 1])
        return len(widths) > 1 and bool((widths == self._rows.width).all())

    def read(self, reading: Reading, wanted: Range) -> Findings:
        reading = reading.branch(self.doubts, wanted.encoding or self._encoding)
        with stream_of(reading, self._path, (wanted.start, wanted.stop) if self._is_divisible else None) as stream:
            file, fault = _RangeOfFile(reading, stream), None
            file.separator, parser = self._separator, EdgeParser(file, self._rows)
            try:
                file.skip_lines(self._lines_above * (wanted.start == 0))
                file.parse_part(parser)
            except _LineError as error:
                fault = error.args[0]
            return Findings(reading, parser.seen(), file.line - 1, file.encoding, fault)

    def end(self, reading: Reading, found: Sequence[tuple[Seen, int]]) -> None:
        file = TextFile(reading, Stream(io.BytesIO(), str(self._path)))
        file.separator, file.tight_comments, parser = (
            self._separator,
            self._tight_comments,
            EdgeParser(file, self._rows),
        )
        for seen, lines in found:
            parser.absorb(seen, lines)
        file.check_numbers(parser)
        parser.end(self._first)
