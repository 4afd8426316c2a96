"""A first line `n m` that counts the vertices and edges. Only the whole file shows if it is no edge."""

import threading
from dataclasses import dataclass

from streamcore.formats.columns.names import is_integer
from streamcore.formats.edges import Ids
from streamcore.formats.text.file import TextFile
from streamcore.formats.text.header import Layout, filled_width
from streamcore.runtime.arrays.texts import Texts

_CONVINCING = 20  # with this many edges, counts that match are no coincidence


class EdgesSeen:
    """The edges seen, and the range of their ids."""

    _lock = threading.Lock()

    def __init__(self) -> None:
        self.edges, self.low, self.high, self.text = 0, 1 << 63, -1, False

    def count(self, ids: Ids) -> None:
        text = isinstance(ids, Texts)
        low, high = (0, -1) if isinstance(ids, Texts) or not ids.size else (int(ids.min()), int(ids.max()))
        with self._lock:
            self.edges += ids.size // 2
            self.text |= text
            if ids.size:
                self.low, self.high = min(self.low, low), max(self.high, high)

    def absorb(self, other: "EdgesSeen") -> None:
        self.edges, self.text = self.edges + other.edges, self.text or other.text
        self.low, self.high = min(self.low, other.low), max(self.high, other.high)


@dataclass
class SizeLine:
    line: int
    text: bytearray
    vertices: int
    edges: int
    unlike: bool  # the rows below it have another width, or no number for an id
    chained: bool  # the next row goes on from it, as in a path

    @staticmethod
    def take(file: TextFile, layout: Layout) -> "SizeLine | None":
        """Set the first row aside if it could be a size line."""
        is_told = layout.names or file.reading.options.get("header") is not None
        if is_told or len(layout.rows) < 2 or not file.reading.size_lines:
            return None
        first, second = layout.rows[:2]
        fields = first.fields[: filled_width(first)]
        are_counts = all(is_integer(field) and len(field) < 19 and int(field) > 0 for field in fields)
        if not are_counts or not (len(fields) == 2 or (len(fields) == 3 and fields[0] == fields[1])):
            return None
        file.take(first.line - file.line)
        unlike = all(filled_width(row) != len(fields) for row in layout.rows[1:])
        unlike |= not any(is_integer(field) for row in layout.rows[1:] for field in row.fields[:2])
        vertices, edges = int(fields[0]), int(fields[-1])
        return SizeLine(first.line, file.take(), vertices, edges, unlike, fields[-1] in second.fields[:2])

    def settle(self, file: TextFile, rest: EdgesSeen) -> bool:
        """Whether it is a size line, given the rows below it."""
        numbered = not rest.text and rest.low >= 0 and rest.high <= self.vertices - (rest.low == 0)
        if rest.edges in (self.edges, 2 * self.edges):
            exact = rest.edges == self.edges
            sparse_ids = exact and rest.edges >= _CONVINCING and (rest.text or self.vertices <= 2 * self.edges)
            tight = exact and (rest.low, rest.high) == (0, self.vertices - 1)
            is_no_edge = exact and self.unlike and 1 < self.vertices <= 2 * self.edges
            is_no_edge |= numbered and (self.edges > self.vertices or self.unlike)
            if is_no_edge or (not self.chained and (tight or (numbered and exact and rest.edges >= _CONVINCING))):
                tell = file.reading.note if self.edges >= _CONVINCING else file.reading.warn
                tell(f"line {self.line} counts the vertices and edges (--no-header reads it as an edge)")
                return True
            if (numbered and exact) or sparse_ids:
                file.reading.warn(
                    f"{file.name}, line {self.line} was read as an edge, but may count the vertices and edges "
                    "(--header skips it)"
                )
        elif numbered and self.vertices >= _CONVINCING <= rest.edges and self.edges > 1.5 * self.vertices:
            raise file.error(
                self.line,
                f"it seems to count {self.edges:,} edges, but {rest.edges:,} follow, so the file may be cut "
                "short. --header skips the line, and --no-header reads it as an edge.",
            )
        return False
