"""Any text encoding to UTF-8, as a stream."""

import codecs
import re
from collections.abc import Callable
from contextlib import suppress

from streamcore.formats.sources.streams import READ_ERRORS, Stream, describe

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FALLBACK = "cp1252"  # what Excel and Notepad write in the Americas and western Europe


def marked_encoding(first_bytes: bytes) -> str | None:
    """The encoding that a byte-order mark, XML's declaration, or the zero bytes of UTF-16 or UTF-32, show."""
    for mark, name in _MARKS:
        if first_bytes.startswith(mark):
            return name
    if declared := re.match(
        rb"""<\?xml[^>]*encoding=["']((?:iso-|windows-|cp|koi|shift|euc|gb)[\w-]+)""", first_bytes, re.I
    ):
        with suppress(LookupError):
            return codecs.lookup(declared[1].decode()).name
    if b"\0" in first_bytes:
        for name in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
            text = first_bytes.decode(name, "replace")
            if 3 * sum(char in "\t\r\n" or " " <= char <= "~" for char in text) > len(text):
                return name
    return None


def can_begin_at_any_line(encoding: str) -> bool:
    """Whether each byte 10 is a line feed, and what follows it means the same whatever came before."""
    if codecs.lookup(encoding).name == "utf-8":
        return True
    text = bytes(range(256)).decode(encoding, "replace")
    return len(text) == 256 and text[:128] == bytes(range(128)).decode() and "2022" not in codecs.lookup(encoding).name


class Decoder:
    """An unmarked file is UTF-8 unless its first bytes outside ASCII are not.

    After a fault, `read` gives what came before it and then nothing, and `fault` says what went wrong.
    """

    def __init__(
        self, stream: Stream, encoding: str | None, warn: Callable[[str], None], fallback: str | None = None
    ) -> None:
        """`fallback` is the encoding of an unmarked file that is not UTF-8, if one is likelier than usual."""
        self._stream, self._warn, self._fallback = stream, warn, fallback
        given = encoding or marked_encoding(stream.first_bytes)
        self.encoding = "utf-8" if given in (None, "utf-8-sig") else str(given)
        self._decided = given is not None
        self._decoder = codecs.getincrementaldecoder(self.encoding)()
        self._first = True
        self.ended = False
        self.fault = ""

    @property
    def settled_encoding(self) -> str | None:
        """None for as long as all has been ASCII."""
        return self.encoding if self._decided or self.fault else None

    def written_as(self) -> tuple[str, bytes]:
        """A codec that gives the input's bytes back, and the byte-order mark that goes before them."""
        for mark, name in _MARKS:
            if self._stream.first_bytes.startswith(mark) and self.encoding.startswith(name):
                order = "" if name == "utf-8" else "-le" if mark.startswith(b"\xff") else "-be"
                return name + order, mark * (self.encoding == name)
        return self.encoding, b""

    def read(self, size: int) -> bytes:
        try:
            data = self._stream.read(size)
        except READ_ERRORS as error:
            self.ended, self.fault = True, describe(error)
            return b""
        self.ended = len(data) < size
        if self.encoding != "utf-8" or not data.isascii() or self._decoder.getstate()[0]:
            data = self._decode(data).encode(errors="replace")
        if self._first and data:
            data, self._first = data.removeprefix(codecs.BOM_UTF8), False
        if (zero := data.find(b"\0")) >= 0:
            self.ended, data = True, data[:zero]
            self.fault = "it holds a zero byte, so the file is corrupt or is not text. See --format and --encoding."
        return data

    def _decode(self, data: bytes) -> str:
        state = self._decoder.getstate()
        try:
            text = self._decoder.decode(data, self.ended)
            self._decided |= not text.isascii()
            return text
        except UnicodeError:
            lenient = codecs.getincrementaldecoder(self.encoding)("replace")
            lenient.setstate(state)
            try:
                before = lenient.decode(data, self.ended).partition("\ufffd")[0]
            except UnicodeError:  # UTF-16 was named, and there is no mark to give its byte order
                before = ""
        # A code page's bytes seldom form UTF-8 by chance, so a file where most do has only a stray byte.
        text = data.decode(errors="replace")
        strays = text.count("\ufffd")
        if self._decided or len(text) - len(text.encode("ascii", "ignore")) >= 2 * strays > 0:
            self.ended = True
            self.fault = f"it is not valid {self.encoding}. Name the file's encoding with --encoding."
            return before
        if self._fallback is None or self._fallback.startswith("utf"):
            self._warn(f"{self._stream.label} is not UTF-8; read as {_FALLBACK} (--encoding overrides)")
            self._fallback = _FALLBACK
        self.encoding, self._decided = self._fallback, True
        self._decoder = codecs.getincrementaldecoder(self.encoding)()
        return self._decode(state[0] + data)
