"""What is known of a table before it is read, and which of its columns are then read."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from streamcore.formats.edges import NO_PREFIXES

SAMPLE_ROWS = 300


class Columns(NamedTuple):
    source: int
    target: int
    weight: int | None
    prefixes: tuple[str, str] = NO_PREFIXES
    selector: Any = None  # under --where or --by, a `Selector`
    scopes: tuple[int | None, int | None] = (None, None)  # for each end, the column within which its ids are unique

    @property
    def used(self) -> list[int]:
        return [self.source, self.target] + ([] if self.weight is None else [self.weight])

    @property
    def taken(self) -> list[int]:
        return self.used + [scope for scope in self.scopes if scope is not None]

    @property
    def read(self) -> list[int]:
        """Those that are taken, and then those that choose the rows. One may be among both."""
        return self.taken + (self.selector.columns if self.selector else [])


class Table(NamedTuple):
    place: str  # for messages
    names: Sequence[str] | None
    width: int
    sample: Callable[[int], list[str]]  # a column's first values as text, with "" for one that is missing

    def name(self, column: int) -> str:
        return self.names[column] if self.names and column < len(self.names) else ""

    def scoped_sample(self, column: int, scope: int | None) -> list[str]:
        values = self.sample(column)
        return values if scope is None else [f"{a}:{b}" for a, b in zip(self.sample(scope), values, strict=False)]

    def label(self, column: int) -> str:
        return repr(self.name(column)) if self.names and column < len(self.names) else f"column {column + 1}"

    def options_for(self, source: int, target: int, *, option: str = "column") -> str:
        """What a user can type to read these ends."""
        names = [name for name in self.names or () if name.replace(".", "").isidentifier()]
        words = [self.name(end) if names.count(self.name(end)) == 1 else end + 1 for end in (source, target)]
        return f"--source-{option} {words[0]} --target-{option} {words[1]}"
