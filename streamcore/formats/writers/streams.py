"""Where a table's bytes go: to a file that appears whole or not at all, or to standard output."""

import codecs
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

from streamcore.formats.writers.targets import STANDARD_OUTPUT
from streamcore.runtime.errors import printable
from streamcore.runtime.files.scratch import replacing
from streamcore.runtime.io.streams import Streams

_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]|\r(?!\n)")


class Writable(Protocol):
    def write(self, data: Any, /) -> object: ...


class _Screen:
    """A terminal or a notebook, which a user's text must not steer."""

    def __init__(self) -> None:
        self._decoder = codecs.getincrementaldecoder("utf-8")("backslashreplace")

    def write(self, data: Any) -> None:
        sys.stdout.write(_CONTROL.sub(lambda found: printable(found[0]), self._decoder.decode(bytes(data))))


@contextmanager
def byte_stream(streams: Streams, target: Path) -> Iterator[Writable]:
    if target != STANDARD_OUTPUT:
        with replacing(target) as draft, streams.writing(draft) as file:
            yield file
        return
    sys.stdout.flush()
    yield _Screen() if sys.stdout.isatty() or not hasattr(sys.stdout, "buffer") else sys.stdout.buffer
    sys.stdout.flush()
