"""A text input: a look at its first lines, then its blocks, parsed on all threads."""

import re
from collections.abc import Iterator
from functools import cached_property, partial
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from streamcore.formats.columns.table import SAMPLE_ROWS
from streamcore.formats.edges import Reading
from streamcore.formats.row_sink import TextLayout
from streamcore.formats.sources.decoding import Decoder
from streamcore.formats.sources.streams import Stream
from streamcore.formats.text import fields
from streamcore.formats.text.fields import Dialect, Fields, as_bytes
from streamcore.formats.text.integers import parse_pairs
from streamcore.formats.text.numbers import NumberReader
from streamcore.formats.text.originals import rows_of, whole_lines
from streamcore.formats.text.rows import Rows
from streamcore.runtime.errors import InputError
from streamcore.runtime.kernels.jit import I64, U8
from streamcore.runtime.process.parallel import Task, each
from streamcore.runtime.sizes import KIB
from streamcore.runtime.tuning import TUNING

MAX_LINE_BYTES = 256 * KIB
_SAMPLE_BYTES = 64 * KIB

_SAMPLE_FIELDS = 200  # of one row; enough to tell columns apart
_LINE = re.compile(rb"[^\r\n]*(?:\r\n|\r|\n)")
_LINE_END = re.compile(r"\r\n|\r|\n")
_TOKEN = rb'(?:[ \t]*+(?:"[^"]*+"|[^ \t]++)(?=[ \t]))'


class SampleRow(NamedTuple):
    line: int
    fields: list[str]


class Block(NamedTuple):
    text: bytearray
    open_ended: bool = False  # its last line goes on in the next block
    fault: str = ""  # what is wrong with the line after it
    padded: bool = False  # it ends with a line end that the file lacks


class Parser:
    """What a format does with each block. Calls come from all threads, except `in_order`."""

    dialect = Dialect()
    # For lines of neighbors, which may be of any length: the fields before the list, and for each item.
    list_shape: tuple[int, int] | None = None
    takes_pairs = False  # whether blocks of plain integer pairs may skip `rows`

    def accepts(self, ids: I64) -> bool:
        return True

    def pairs(self, ids: I64, worker: int) -> None:
        """Take the ids of a block that `accepts` passed."""

    def split(self, text: U8, room: Fields, tally: fields.SplitCounts) -> Fields:
        fields.split(text, self.dialect, room, tally)
        return room

    def in_order(self, rows: Rows, block: Block, worker: int) -> None:
        """Carry state from block to block."""

    def rows(self, rows: Rows, worker: int) -> None:
        """Take a block's rows."""


class TextFile:
    def __init__(self, reading: Reading, stream: Stream) -> None:
        self.reading, self.name, self.suffix = reading, stream.label, stream.suffix
        self.stream = stream
        earlier = reading.remembered.options.get("encoding") if reading.remembered else None
        self._decoder = Decoder(stream, reading.options.get("encoding"), reading.warn, earlier)
        self.separator: tuple[bytes, bytes] | None = None
        self._pending = bytearray()
        self.line = 1  # the number of the first line not yet consumed
        self.tight_comments, self._is_too_wide = 0, False
        self.in_preamble = reading.rows is not None  # whether a row sink gets the lines that are consumed
        if reading.rows is not None:
            reading.rows.begin_text()
        if self._decoder.encoding != "utf-8":
            reading.note(f"encoding {self._decoder.encoding}")

    @cached_property
    def numbers(self) -> NumberReader:
        return NumberReader(self.reading.options.get("decimal"))

    def separate_at(self, separator: bytes | None, kept: bytes = b"") -> None:
        """Have a separator of several bytes, of which the field before it keeps `kept`, read as LONG_SEPARATOR."""
        self.separator = None if separator is None else (separator, kept + bytes([fields.LONG_SEPARATOR]))

    @property
    def encoding(self) -> str | None:
        """None for as long as all has been ASCII."""
        return self._decoder.settled_encoding

    @property
    def consumed_bytes(self) -> int:
        """At least as many as the lines that have been consumed take in the stream."""
        return self.stream.position - len(self._pending) * (self._decoder.encoding == "utf-8")

    def layout(self, dialect: Dialect, names: list[str] | None, width: int, used: list[int]) -> TextLayout:
        """Once it has been read, since only then is the encoding certain."""
        return TextLayout(self.name, dialect, self.separator, names, width, used, *self._decoder.written_as())

    def skip_lines(self, count: int) -> None:
        end = self.line + count
        while self.line < end:
            if not (text := self.next_lines()):
                raise self.error(self.line, f"the file ends here, and --skip-lines is {count:,}. Lower it.")
            if not (self.line + _count_lines(text) <= end and self._take_all(text)):
                self.take(min(end - self.line, _count_lines(text)))

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.name}, line {line}: {problem}{_TOO_WIDE if self._is_too_wide else ''}")

    def next_lines(self, nbytes: int = _SAMPLE_BYTES) -> bytearray:
        """The next whole lines, or the start of one very long line. Empty only at the end of the file."""
        self._fill(nbytes)
        text = self._pending[:nbytes]
        if len(text) == len(self._pending) and self._decoder.ended and not self._decoder.fault:
            return text + b"\n" * (text[-1:] not in b"\r\n")
        if end := _last_line_end(text):
            return text[:end]
        if len(text) < nbytes:
            raise self.error(self.line, self._decoder.fault)
        return text + b"\n"

    def head(self) -> str:
        """The next bytes, whether or not they end with a line."""
        self._fill(_SAMPLE_BYTES)
        return self._pending[:_SAMPLE_BYTES].decode(errors="replace")

    def pieces(self) -> Iterator[bytearray]:
        """The rest of the file, cut anywhere. `line` is that on which the latest piece begins."""
        while True:
            self._fill(_SAMPLE_BYTES)
            if not (text := self._pending[:_SAMPLE_BYTES]):
                break
            text = text[:-1] if text.endswith(b"\r") and len(text) > 1 else text
            del self._pending[: len(text)]
            yield text
            self.line += _count_lines(text)
        if self._decoder.fault:
            raise self.error(self.line, self._decoder.fault)

    def peek(self) -> str | None:
        """The next line, or its start."""
        first = _LINE.match(self.next_lines())
        return None if first is None else first[0].decode(errors="replace").rstrip("\r\n")

    def take(self, lines: int = 1) -> bytearray:
        """Consume lines, and return them."""
        taken = bytearray()
        for _ in range(lines):
            self._fill(_SAMPLE_BYTES)
            if not _LINE.match(self._pending, 0, len(self._pending) - 1):
                self._fill(MAX_LINE_BYTES + 2)
            found = _LINE.match(self._pending)
            end = found.end() if found else len(self._pending)
            if end > MAX_LINE_BYTES or (self._decoder.fault and not found):
                raise self.error(self.line, _TOO_LONG if end > MAX_LINE_BYTES else self._decoder.fault)
            taken += self._pending[:end] + b"\n" * (not found)
            del found, self._pending[:end]
            self.line += 1
        if self.in_preamble and self.reading.rows is not None:
            self.reading.rows.add_preamble(taken)
        return taken

    def skip_while(self, pattern: re.Pattern[str]) -> list[str]:
        """Consume the lines that match, and return the first and last few."""
        kept: list[str] = []
        while text := self.next_lines():
            is_blank = not text.strip(b" \t\r\n") and pattern.match("")  # such a block needs no look at each line
            lines = (
                [""] * min(25, _count_lines(text)) if is_blank else _LINE_END.split(text.decode(errors="replace"))[:-1]
            )
            matching = list(takewhile(pattern.match, lines))
            kept += matching
            kept[20:] = kept[20:][-5:]
            if len(matching) < len(lines):
                self.take(len(matching))
                break
            if not self._take_all(text):
                self.take(_count_lines(text))
        return kept

    def _take_all(self, text: bytearray) -> bool:
        """Consume what `next_lines` gave, unless that has a line end which the file lacks."""
        if not self._pending.startswith(text):
            return False
        del self._pending[: len(text)]
        self.line += _count_lines(text)
        if self.in_preamble and self.reading.rows is not None:
            self.reading.rows.add_preamble(text)
        return True

    def sample(self, dialect: Dialect) -> list[SampleRow]:
        self._is_too_wide = _last_line_end(self._pending[:_SAMPLE_BYTES]) == 0 and len(self._pending) > _SAMPLE_BYTES
        text = self.next_lines().replace(*self.separator) if self.separator else self.next_lines()
        room = Fields(*(np.empty(size, np.uint32) for size in _sizes(len(text), SAMPLE_ROWS)))
        tally = fields.SplitCounts()
        fields.split(as_bytes(text), dialect, room, tally)
        rows = []
        for row in range(tally.rows):
            span = slice(room.rows[row], min(room.rows[row + 1], room.rows[row] + _SAMPLE_FIELDS))
            cells = zip(room.starts[span].tolist(), room.ends[span].tolist(), strict=True)
            values = [text[start:end].decode(errors="replace") for start, end in cells]
            rows.append(SampleRow(self.line + int(room.lines[row]), values))
        return rows

    def parse(self, parser: Parser, blocks: Iterator[Block] | None = None) -> None:
        """Hand the rest of the file, or the given blocks, to `parser`."""
        self.parse_part(parser, blocks)
        self.check_numbers(parser)

    def check_numbers(self, parser: Parser) -> None:
        if doubt := self.numbers.doubt(parser.dialect.delimiter == ord(";")):
            raise self.error(*doubt)

    def parse_part(self, parser: Parser, blocks: Iterator[Block] | None = None) -> None:
        """The same, without judging the decimal marks, which another part of the file may settle."""
        threads, _ = self.reading.job.threads, self.numbers  # made before threads share it
        # A block is one read and what was left of a line. Only the read can hold many rows.
        sizes = _sizes(MAX_LINE_BYTES + TUNING.block_bytes + 4, TUNING.block_bytes + 2)
        rooms = [Fields(*(self.reading.array(size, np.uint32) for size in sizes)) for _ in range(threads)]

        def work(task: Task[Block]) -> None:
            block, room = task.item, rooms[task.worker]
            text = as_bytes(block.text.replace(*self.separator) if self.separator else block.text)
            sink, original = self.reading.rows, as_bytes(block.text)
            if parser.takes_pairs and not block.fault:
                ids = room.starts[: len(room.starts) // 2 * 2].view(np.int64)
                count = parse_pairs(text, parser.dialect.delimiter, ids)
                if count >= 0 and parser.accepts(ids[: 2 * count]):
                    if sink is None:
                        task.leave_turn(partial(self._pass_lines, count))
                    else:
                        with task.turn():
                            self._pass_lines(count)
                            place = sink.claim(count, len(original))
                        sink.enter(task.worker, place, np.arange(count), whole_lines(original, count, block.padded))
                    parser.pairs(ids[: 2 * count], task.worker)
                    return
            tally, text = fields.SplitCounts(), text if sink is None else text.copy()
            room = parser.split(text, room, tally)
            count, lines, tight_comments, broken = tally.rows, tally.lines, tally.tight_comments, tally.has_broken_quote
            numbers = room.lines[:count].astype(np.int64)
            rows = Rows(text, room.starts, room.ends, room.rows[: count + 1], numbers, self.error)
            own = (
                None
                if sink is None
                else rows_of(original, text if parser.dialect.quotes else original, room, count, block.padded)
            )
            with task.turn():
                if sink is not None and own is not None:
                    place = sink.claim(count, len(own.text))
                numbers += self.line
                after = self.line = self.line + lines - block.open_ended
                self.tight_comments += tight_comments
                parser.in_order(rows, block, task.worker)
            if sink is not None:
                sink.enter(task.worker, place, numbers, own)
            parser.rows(rows, task.worker)
            if broken or block.fault:
                raise self.error(after, UNCLOSED if broken else block.fault)

        each(blocks or self._blocks(parser), work, threads)

    def _pass_lines(self, count: int) -> None:
        self.line += count

    def _fill(self, nbytes: int) -> None:
        while len(self._pending) < nbytes and not self._decoder.ended:
            self._pending += self._decoder.read(TUNING.block_bytes)

    def _blocks(self, parser: Parser) -> Iterator[Block]:
        held = 0  # bytes at the front that did not make a whole row; never more than the line limit
        while True:
            self._fill(held + TUNING.block_bytes)
            text = self._pending[: held + TUNING.block_bytes]
            last = self._decoder.ended and len(text) == len(self._pending)
            if _first_line_is_too_long(text):
                piece = self._cut(text, *parser.list_shape) if parser.list_shape else None
                yield piece or Block(bytearray(), fault=_TOO_LONG)
                if piece is None:
                    return
                held = 0
                continue
            if last and not self._decoder.fault:
                padded = text[-1:] not in b"\r\n"
                yield Block(text + b"\n" * padded, padded=padded)
                return
            end = _last_line_end(text)
            if parser.dialect.quotes and b'"' in text:
                end = fields.whole_rows(as_bytes(text)[:end], parser.dialect)
            held = len(text) - end
            if last or (end == 0 and held > MAX_LINE_BYTES):
                yield Block(text[:end], fault=self._decoder.fault if last else UNCLOSED)
                return
            if end:
                del self._pending[:end], text[end:]
                yield Block(text)

    def _cut(self, text: bytearray, leading: int, stride: int) -> Block | None:
        """The start of an overlong list, in whole items. The rest gets the same leading fields."""
        found = re.compile(b"(%b{%d})(?:%b{%d})++" % (_TOKEN, leading, _TOKEN, stride)).match(text, 0, MAX_LINE_BYTES)
        if found is None or found.end() < 2 * found.end(1) or text.lstrip()[:1] in b"#%":
            return None
        self._pending[: found.end()] = found[1]
        return Block(text[: found.end()] + b"\n", open_ended=True)


_TOO_LONG = f"it is longer than the limit of {MAX_LINE_BYTES // KIB} KiB. If this is no edge list, use --format."
_TOO_WIDE = f" Columns are found in the first {_SAMPLE_BYTES // KIB} KiB of a line, so export a wider table as Parquet."
UNCLOSED = "a quote opens and does not close. Close it, or use --no-quotes if quotes are part of the ids."


def _sizes(nbytes: int, rows: int) -> tuple[int, int, int, int]:
    """The room for `nbytes` of text. The first array also takes the fast path's ids, 16 bytes for 4."""
    return nbytes + 2, nbytes + 2, rows + 1, rows


def _count_lines(text: bytearray) -> int:
    return text.count(b"\n") + (text.count(b"\r") - text.count(b"\r\n") if b"\r" in text else 0)


def _last_line_end(text: bytearray) -> int:
    """A final CR does not count, since its LF may be still to come."""
    end = text.rfind(b"\n") + 1
    return max(end, text.rfind(b"\r", end, -1) + 1)


def _first_line_is_too_long(text: bytearray) -> bool:
    return len(text) > MAX_LINE_BYTES and all(text.find(end, 0, MAX_LINE_BYTES + 1) < 0 for end in (b"\n", b"\r"))
