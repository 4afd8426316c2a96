"""What one column's name and first values say about whether it holds an edge's end."""

import re
from collections import Counter
from itertools import groupby, pairwise
from typing import NamedTuple

from streamcore.formats.columns import names
from streamcore.formats.columns.names import is_number, is_time, plain_name

CERTAIN = -8  # a column with so few points is no end, unless all others are as unlikely
FEW_ROWS = 6  # below which the order and the repeats of integers show nothing

_MISSING = {"", "\\N", "NA", "N/A", "NULL", "null", "nan", "NaN", "None", "<NA>"}
_WHOLE = re.compile(r"-?[0-9]{1,30}(\.0+)?|-?[0-9](\.[0-9]+)?[eE]\+[0-9]{1,2}")
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6})?")
_UNIX_TIME = re.compile(r"([6-9]\d{8}|1\d{9}|2[01]\d{8})(\d{3}){0,3}")  # 1989 to 2039, in seconds to nanoseconds


class Sign(NamedTuple):
    """Points are roughly the logarithm of how much likelier it makes the columns to be the ends."""

    points: float
    reason: str
    by_name: bool = False


class SampledValues:
    def __init__(self, sample: list[str]) -> None:
        self.values = [value for value in sample if value not in _MISSING]
        self.counts = Counter(self.values)
        self.is_whole = bool(self.values) and all(map(_WHOLE.fullmatch, self.counts))


class Profile(SampledValues):
    def __init__(self, name: str, sample: list[str]) -> None:
        super().__init__(sample)
        self.name, self.sample, values, counts = name, sample, self.values, self.counts
        self.is_numeric = bool(values) and 10 * sum(map(is_number, counts)) >= 9 * len(counts)
        self.integers = [int(v) if v.isdecimal() else int(float(v)) for v in values] if self.is_whole else []
        self.is_unique = len(counts) == len(values)
        self.is_grouped = sum(1 for _ in groupby(values)) == len(counts) < len(values)  # as a sorted list's sources
        self.is_ordered = len(set(self.integers)) > 1 and sorted(self.integers) in (self.integers, self.integers[::-1])
        self.counts_rows = len(self.integers) > 2 and all(b == a + 1 for a, b in pairwise(self.integers))
        # Letters and digits become one mark, so that `/m/027rn` and `/m/06cx9` have one shape.
        shapes = [(re.sub(r"[^\W_]+( [^\W_]+)*", "w", v), bool(re.search(r"\d", v))) for v in list(counts)[:40]]
        self.shape = ("", True) if self.is_whole else max(shapes, key=shapes.count, default=None)
        self.kind = self._kind()
        self.signs = [sign for sign in (self.kind, self._repeats(), self._name_says(plain_name(name))) if sign]
        self.points = sum(sign.points for sign in self.signs)

    def _kind(self) -> Sign | None:
        counts = self.counts
        if not any(re.search(r"[^-<=>:→]", value) for value in counts):
            return Sign(-12, "holds no ids")
        if 10 * sum(map(is_time, counts)) >= 9 * len(counts):
            return Sign(-10, "holds dates or times")
        if {value.lower() for value in counts} <= {"true", "false"}:
            return Sign(-10, "holds true and false")
        if self.is_numeric and 4 * sum(not _WHOLE.fullmatch(value) for value in counts) >= len(counts):
            return Sign(-5, "holds fractions")  # but so are the ids of arXiv
        if len(counts) > 1 and any(all(map(form.fullmatch, counts)) for form in (_UNIX_TIME, _COMPACT_DATE)):
            is_narrow = 8 * (max(self.integers) - min(self.integers)) < max(self.integers)
            return Sign(-5 if self.is_ordered or is_narrow else -2, "looks like times")
        if self.counts_rows and len(self.values) >= FEW_ROWS:
            return Sign(-4, "counts the rows")
        if self.is_ordered and self.is_unique and len(self.values) >= 50:
            return Sign(-3, "only rises or falls")
        if 2 * sum(value.count(" ") > 5 for value in counts) > len(counts):
            return Sign(-3, "holds sentences")
        return Sign(-3, "is often empty") if 10 * len(self.values) < 8 * len(self.sample) else None

    def _repeats(self) -> Sign | None:
        distinct, rows = len(self.counts), len(self.values)
        if rows < (FEW_ROWS if self.is_numeric else 3):
            return None
        if distinct == 1:
            return Sign(-3 if self.is_numeric else -4, "has one value")
        if self.is_grouped:
            return Sign(0.5, "is grouped, as sources often are")
        if distinct <= 24 and 4 * distinct <= rows:
            return Sign(-3.5 if distinct <= 6 else -1.5 if distinct <= 12 else -0.5, f"has only {distinct} values")
        if self.integers and min(self.integers) < 0 < max(self.integers) < 1 << 20:
            return Sign(-1.5, "has small numbers of both signs")
        return Sign(-0.5, "never repeats") if self.is_unique and rows >= 20 else None

    def _name_says(self, name: str) -> Sign | None:
        if self.is_numeric and (names.TIMES.fullmatch(name) or names.MEASURES.fullmatch(name)) and name != "t":
            return Sign(-5, "is named like a time or a measure", True)
        if names.RELATIONS.fullmatch(name) and len(self.counts) <= max(FEW_ROWS, len(self.values) // 3):
            return Sign(-5, "is named like a kind of relation", True)
        if self.is_unique and self.name and names.ROW_IDS.fullmatch(name) and (name != "id" or self.counts_rows):
            return Sign(-5, "is named like an id of the row", True)
        return Sign(0.75, "is named like an id", True) if names.names_an_id(self.name) else None
