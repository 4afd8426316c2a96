"""What readers tell a caller that wants a table's own rows back, beside its edges."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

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
    is_json: bool = False


class Origin(NamedTuple):
    """What is known of a table beside its Arrow schema."""

    rows: int | None = None
    columns: int = 0  # its own, without those of its folders
    annotations: Mapping[str, list[Any]] = {}  # Parquet's, of the columns whose types Arrow lacks
    wide: Sequence[str] = ()  # the columns with integers of 128 bits, which are read as bytes
    arrow_schema: bytes | None = None  # of a Parquet file with such columns
    changes: Mapping[str, str] = {}  # what has happened to a column on its way to Arrow


class RowSink(Protocol):
    copies: bool  # whether it wants the rows themselves, and not only their count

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

    def begin_columns(self, label: str, schema: pa.Schema, origin: Origin) -> None:
        """A table begins that is no text."""

    def add_columns(self, batch: pa.RecordBatch) -> None:
        """All columns of its next rows."""
