"""What a column's name and first values say about whether it holds an edge's end."""

import re
from collections import Counter
from itertools import pairwise

from streamcore.formats.columns import names
from streamcore.formats.columns.names import is_integer, is_number, is_time, plain_name

TIME, MEASURE, FRACTION, FLAG = "dates or times", "a measure", "fractions", "true and false"
ROW_ID, RELATION, NOTHING = "an id for each row", "kinds of relation", "nothing"

_MISSING = {"", "\\N", "NA", "N/A", "NULL", "null", "nan", "NaN", "None", "<NA>"}
_WHOLE = re.compile(r"-?[0-9]+(\.0+)?|-?[0-9](\.[0-9]+)?[eE]\+[0-9]+")
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6})?")
_UNIX_TIME = re.compile(r"([6-9]\d{8}|1\d{9}|2[01]\d{8})(\d{3}){0,3}")  # 1989 to 2039, in seconds to nanoseconds


class Profile:
    def __init__(self, name: str, sample: list[str]) -> None:
        self.values = values = [value for value in sample if value not in _MISSING]
        self.distinct = set(values)
        self.is_numeric = bool(values) and 10 * sum(map(is_number, values)) >= 9 * len(values)
        self.is_whole = bool(values) and all(map(_WHOLE.fullmatch, values))
        self.integers = [int(value) for value in values] if all(is_integer(v) and len(v) < 30 for v in values) else []
        self.is_unique = len(self.distinct) == len(values)
        # Letters and digits become one mark, so that `/m/027rn` and `/m/06cx9` have one shape.
        shapes = Counter(
            (re.sub(r"[^\W_]+( [^\W_]+)*", "w", v), bool(re.search(r"\d", v)), is_number(v)) for v in values
        )
        self.shape = shapes.most_common(1)[0][0] if values else None
        self.holds = self._kind(plain_name(name))  # what it surely holds, if that is no end

    def _kind(self, name: str) -> str | None:
        values = self.values
        if not values:
            return NOTHING
        if 10 * sum(map(is_time, values)) >= 9 * len(values) or (
            names.TIMES.fullmatch(name) and self.is_numeric and name != "t"
        ):
            return TIME
        if names.MEASURES.fullmatch(name) and self.is_numeric:
            return MEASURE
        if names.RELATIONS.fullmatch(name):
            return RELATION
        if names.ROW_IDS.fullmatch(name) and self.is_unique and (name != "id" or self.counts_rows):
            return ROW_ID
        if {value.lower() for value in values} <= {"true", "false"}:
            return FLAG
        return FRACTION if self.is_numeric and 4 * sum(not _WHOLE.fullmatch(v) for v in values) >= len(values) else None

    @property
    def counts_rows(self) -> bool:
        return len(self.integers) > 2 and all(after == before + 1 for before, after in pairwise(self.integers))

    @property
    def is_ordered(self) -> bool:
        return len(self.distinct) > 1 and self.integers in (sorted(self.integers), sorted(self.integers)[::-1])

    @property
    def may_be_times(self) -> bool:
        return len(self.distinct) > 1 and any(
            all(map(form.fullmatch, self.values)) for form in (_UNIX_TIME, _COMPACT_DATE)
        )

    @property
    def is_monotonous(self) -> bool:
        """Whether it counts rows, holds times, or repeats a handful of values."""
        return self.counts_rows or self.may_be_times or len(self.distinct) <= min(6, len(self.values) // 4)

    def overlap(self, other: "Profile") -> float:
        """Jaccard's index of the two sets of values."""
        return len(self.distinct & other.distinct) / max(1, len(self.distinct | other.distinct))

    def resembles(self, other: "Profile") -> bool:
        """Whether the two could be drawn from one set of ids. In a large graph, their samples need not meet."""
        counts = sorted((len(self.distinct), len(other.distinct)))
        if self.shape != other.shape or counts[1] > 2.5 * counts[0]:
            return False
        if self.overlap(other) >= 0.4:
            return True
        if not (self.integers and other.integers):
            return self.overlap(other) > 0 or 2 * counts[0] > len(self.values)
        (low, high), (other_low, other_high) = ((min(p.integers), max(p.integers)) for p in (self, other))
        return 2 * (min(high, other_high) - max(low, other_low)) > max(high, other_high) - min(low, other_low)

    def is_weight_beside(self, other: "Profile") -> bool:
        """Whether it has a few small numbers, or far smaller ones than the other, as counts and ratings do."""
        if not self.integers or len(self.distinct) == 1:
            return len(self.distinct) == 1
        largest = max(map(abs, self.integers))
        if largest <= 10 and 2 * len(self.distinct) <= len(other.distinct):
            return True
        return 8 * largest < max(other.integers, default=0) and not self.is_ordered
