"""What the names and first values of one column, and of two together, say about whether they are an edge's ends."""

import re
from bisect import bisect
from collections import Counter
from collections.abc import Callable
from itertools import groupby, pairwise
from operator import eq
from typing import NamedTuple

from streamcore.formats.columns import names

CERTAIN = -8  # a column with so few points is no end, unless all others are as unlikely
FEW_ROWS = 6  # below which the order and the repeats of integers show nothing

_MISSING = {"", "\\N", "NA", "N/A", "NULL", "null", "nan", "NaN", "None", "<NA>"}
_WHOLE = re.compile(r"-?[0-9]{1,30}(\.0+)?|-?[0-9](\.[0-9]+)?[eE]\+[0-9]{1,2}")
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6})?")
_UNIX_TIME = re.compile(r"([6-9]\d{8}|1\d{9}|2[01]\d{8})(\d{3}){0,3}")  # 1989 to 2039, in seconds to nanoseconds

Rule = tuple[object, float, str]  # whether it holds, and the points and the reason of its sign


class Sign(NamedTuple):
    points: float  # roughly the logarithm of how much likelier it makes the columns to be the ends
    reason: str
    by_name: bool = False


def first_sign(*rules: Rule, by_name: bool = False) -> list[Sign]:
    """Of the first rule that holds, if any does."""
    return [Sign(points, reason, by_name) for holds, points, reason in rules if holds][:1]


class Profile:
    def __init__(self, name: str, sample: list[str]) -> None:
        self.name, self.sample, self.values = name, sample, (values := [v for v in sample if v not in _MISSING])
        self.counts = counts = Counter(values)
        self.is_whole, self.is_numeric = self.share(_WHOLE.fullmatch) == 1, self.share(names.is_number) >= 0.9
        self.integers = [int(v) if v.isdecimal() else int(float(v)) for v in values] if self.is_whole else []
        self.is_unique, self.are_dates = len(counts) == len(values), self.share(names.is_time) >= 0.9
        self.are_times = len(counts) > 1 and 1 in (self.share(form.fullmatch) for form in (_UNIX_TIME, _COMPACT_DATE))
        self.is_grouped = sum(1 for _ in groupby(values)) == len(counts) < len(values)  # as a sorted list's sources
        self.is_ordered = len(set(self.integers)) > 1 and sorted(self.integers) in (self.integers, self.integers[::-1])
        self.counts_rows = len(self.integers) > 2 and all(b == a + 1 for a, b in pairwise(self.integers))
        # Letters and digits become one mark, so that `/m/027rn` and `/m/06cx9` have one shape.
        shapes = [(re.sub(r"[^\W_]+( [^\W_]+)*", "w", v), bool(re.search(r"\d", v))) for v in list(counts)[:40]]
        self.shape = ("", True) if self.is_whole else max(shapes, key=shapes.count, default=None)
        self.signs = self._signs(len(values), len(counts), names.plain_name(name))
        self.points = sum(sign.points for sign in self.signs)

    def share(self, test: Callable[[str], object]) -> float:
        """Of its distinct values."""
        return sum(1 for _ in filter(test, self.counts)) / max(1, len(self.counts))

    def says_the_same(self, other: "Profile") -> bool:
        """Whether it is that column, or only calls its things otherwise, as `user_name` does those of `user_id`."""
        sizes = {len(set(rows)) for rows in (self.sample, other.sample, zip(self.sample, other.sample, strict=False))}
        stems = set(names.words_of(self.name)) & set(names.words_of(other.name)) - {"id"}
        return self is other or (bool(stems) and len(sizes) == 1)

    def _signs(self, rows: int, distinct: int, word: str) -> list[Sign]:
        least, most = min(self.integers, default=0), max(self.integers, default=0)
        by_kind = first_sign(
            (not self.share(lambda value: value.strip("-<=>:→")), -12, "holds no ids"),
            (self.are_dates, -10, "holds dates or times"),
            (self.share(lambda value: value.lower() in ("true", "false")) == 1, -10, "holds true and false"),
            (self.is_numeric and self.share(_WHOLE.fullmatch) <= 0.75, -5, "holds fractions"),  # as arXiv's ids do
            (self.are_times, -5 if self.is_ordered or 8 * (most - least) < most else -2, "looks like times"),
            (self.counts_rows and rows >= FEW_ROWS, -4, "counts the rows"),
            (self.is_ordered and self.is_unique and rows >= 50, -3, "only rises or falls"),
            (self.share(lambda value: value.count(" ") > 5) > 0.5, -3, "holds sentences"),
            (10 * rows < 8 * len(self.sample), -3, "is often empty"),
        )
        few = -3.5 if distinct <= 6 else -1.5 if distinct <= 12 else -0.5
        by_repeats = first_sign(
            (distinct == 1, -3 if self.is_numeric else -4, "has one value"),
            (self.is_grouped, 0.5, "is grouped, as sources often are"),
            (4 * distinct <= min(96, rows), few, f"has only {distinct} values"),
            (least < 0 < most < 1 << 20, -1.5, "has small numbers of both signs"),
            (self.is_unique and rows >= 20, -0.5, "never repeats"),
        )
        by_name = first_sign(
            (self.is_numeric and names.names_a_number(word) and word != "t", -5, "is named like a time or a measure"),
            (
                distinct <= max(FEW_ROWS, rows // 3) and names.names_a_relation(word),
                -5,
                "is named like a kind of relation",
            ),
            (
                self.counts_rows if word == "id" else self.is_unique and names.names_a_row(word),
                -5,
                "is named like a row's id",
            ),
            (names.names_an_id(self.name), 0.75, "is named like an id"),
            by_name=True,
        )
        return by_kind + by_repeats * (rows >= (FEW_ROWS if self.is_numeric else 3)) + by_name


def signs_of(first: Profile, second: Profile) -> list[Sign]:
    both, common = (first.name, second.name), first.counts.keys() & second.counts.keys()
    marks, kinds = names.twin_marks(*both), set(map(names.kind_of_thing, both))
    by_names = first_sign(
        (names.names_ends(both, exact=not marks), 9, "are named as ends"),
        (any(names.names_ends(words, weak=True) for words in (both, marks or ())), 4, "are named as ends often are"),
        (marks, 3, "are named as a pair"),
        (None not in kinds and len(kinds) == 2, 3, "are named as two kinds of thing"),
        by_name=True,
    )
    signs = by_names if common or max(first.points, second.points) > -2 else []  # no names make ends of categories
    return signs + _by_values(first, second, common) if first.values and second.values else signs


def _by_values(first: Profile, second: Profile, common: set[str]) -> list[Sign]:
    rows, pairs = len(first.sample), len(set(zip(first.sample, second.sample, strict=False)))
    loops, sizes = sum(map(eq, filter(None, first.sample), second.sample)), (len(first.counts), len(second.counts))
    if rows >= 3 and 3 * loops > 2 * rows:
        return [Sign(-7, "have the same value on most rows")]
    signs = first_sign(
        (rows < FEW_ROWS and first.counts_rows and not second.is_numeric, -3, "are a row number and a name"),
        (1 < sizes[0] == sizes[1] == pairs <= rows - 4, -5, "always go together, as two names of one thing do"),
    )
    if first.shape != second.shape or (first.integers and rows < FEW_ROWS):
        return signs
    by_texts = [(10 * len(common) >= min(sizes), 5, "share ids"), (True, 2, "have ids of one form")]
    signs += first_sign(
        (sizes[0] == 1 and second.is_unique and not common, 4.5 if second.counts_rows else 2.5, "make a star"),
        (first.counts_rows and (second.counts_rows or 10 * len(common) >= 9 * rows), 8, "make a path"),
        *(_by_integers(first, second) if first.integers and second.integers else by_texts),
    )
    would_meet = sum(first.counts[value] * second.counts[value] for value in common) >= 4 * rows
    return signs + first_sign((would_meet and not loops, 2, "never have one id on a row, as unrelated columns would"))


def _by_integers(first: Profile, second: Profile) -> list[Rule]:
    """Small numbers meet by chance, whatever they count, and six or fewer, as ratings have, show nothing."""
    ours, theirs = sorted(first.integers), sorted(second.integers)
    low, high, whole = max(ours[0], theirs[0]), min(ours[-1], theirs[-1]), {*ours, *theirs}
    span, inner = max(whole) - min(whole), [{v for v in side if low <= v <= high} for side in (ours, theirs)]
    isolated = sum(value - 1 not in whole and value + 1 not in whole for value in inner[0] & inner[1])
    gap = max(abs(bisect(ours, value) / len(ours) - bisect(theirs, value) / len(theirs)) for value in whole)
    own = [side[-1] - side[0] for one, side in ((first, ours), (second, theirs)) if one.is_ordered > one.counts_rows]
    is_inside = any(5 * (length - high + low) <= span for length in own)  # as the head of a sorted list is
    are_alike = 2 * (high - low) > span and gap <= min(0.3, 1.9 / len(ours) ** 0.5)  # Kolmogorov and Smirnov's test
    return [
        (isolated >= 2 + 3 * len(inner[0]) * len(inner[1]) / max(1, high - low + 1), 5, "share ids"),
        (span > 5 and are_alike, 3 if len(ours) >= 20 else 1.5, "have numbers that are spread alike"),
        (span > 5 and (is_inside or 2 * (high - low) > span), 1.5, "have numbers of one range"),
    ]
