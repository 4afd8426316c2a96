"""What readers tell a caller that wants a table's own rows back, beside its edges."""

from typing import NamedTuple, Protocol

import pyarrow as pa

from streamcore.runtime.kernels.jit import I64, U8, U32


class Place(NamedTuple):
    """Where some consecutive rows begin, among those of all inputs."""

    row: int
    byte: int  # of their text, if they have any


class TextRows(NamedTuple):
    """Rows as the file has them, end to end, in UTF-8."""

    text: U8
    lengths: U32
    padded: bool = False  # the last has a line end that the file lacks


class TextLayout(NamedTuple):
    label: str
    dialect: tuple[int, int, bool, bool, bool]
    separator: tuple[bytes, bytes] | None  # one of several bytes, and what replaces it before the fields are cut
    names: list[str] | None
    width: int
    used: list[int]  # the columns of the source, the target and perhaps the weight
    encoding: str  # of a codec that writes no mark
    mark: bytes


class RowSink(Protocol):
    def claim(self, rows: int, nbytes: int = 0) -> Place:
        """The place of the next rows. Calls come in the input's order."""

    def claim_again(self, place: Place) -> None:
        """Have the next claim give this earlier place, for a row that is parsed out of its turn."""

    def enter(self, worker: int, place: Place, lines: I64, rows: TextRows | None = None) -> None:
        """That worker's next batch of edges comes from these rows. `lines` are what the batch calls them."""

    def begin_text(self) -> None:
        """A text file begins."""

    def add_preamble(self, text: bytearray) -> None:
        """Lines above its data."""

    def end_text(self, layout: TextLayout) -> None:
        """It has been read."""

    def add_columns(self, label: str, batch: pa.RecordBatch) -> None:
        """All columns of the next rows of a table that is no text. An empty batch gives the columns' types."""
