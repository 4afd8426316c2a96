"""What two columns say together about whether they are an edge's ends."""

import operator
from bisect import bisect
from collections.abc import Iterator

from streamcore.formats.columns.names import is_named_pair, kind_of_thing, names_ends, twin_marks
from streamcore.formats.columns.profiles import FEW_ROWS, Profile, Sign

_FEW_NUMBERS = 6  # as ratings have


def signs_of(first: Profile, second: Profile) -> Iterator[Sign]:
    if max(first.points, second.points) > -2 or not first.counts.keys().isdisjoint(second.counts):
        yield from _by_names(first.name, second.name)  # no names make ends of two unrelated categories
    if first.values and second.values:
        yield from _by_values(first, second)


def _by_names(first: str, second: str) -> Iterator[Sign]:
    marks, kinds = twin_marks(first, second), {kind_of_thing(first), kind_of_thing(second)}
    if is_named_pair(first, second):
        yield Sign(9, "are named as ends", True)
    elif names_ends([first, second], weak=True) or (marks and names_ends(marks, weak=True)):
        yield Sign(4, "are named as ends often are", True)
    elif marks or (None not in kinds and len(kinds) == 2):
        yield Sign(3, "are named as a pair" if marks else "are named as two kinds of thing", True)


def _by_values(first: Profile, second: Profile) -> Iterator[Sign]:
    rows, common = len(first.sample), first.counts.keys() & second.counts.keys()
    loops = sum(map(operator.eq, filter(None, first.sample), second.sample))
    if rows >= 3 and 3 * loops > 2 * rows:
        yield Sign(-7, "have the same value on most rows")
        return
    if rows < FEW_ROWS and first.counts_rows and not second.is_numeric:
        yield Sign(-3, "are a row number and a name")
    distinct_pairs = len(set(zip(first.sample, second.sample, strict=False)))
    if 1 < len(first.counts) == len(second.counts) == distinct_pairs <= rows - 4:
        yield Sign(-5, "always go together, as two names of one thing do")
    if first.shape != second.shape or (first.integers and rows < FEW_ROWS):
        return
    if len(first.counts) == 1 and second.is_unique and not common:
        yield Sign(4.5 if second.counts_rows else 2.5, "make a star")
    elif first.counts_rows and (second.counts_rows or 10 * len(common) >= 9 * rows):
        yield Sign(8, "make a path")
    elif first.integers and second.integers:
        yield from _by_integers(first, second)
    elif 10 * len(common) >= min(len(first.counts), len(second.counts)):
        yield Sign(5, "share ids")
    else:
        yield Sign(2, "have ids of one form")
    if not loops and sum(first.counts[value] * second.counts[value] for value in common) >= 4 * rows:
        yield Sign(2, "never have one id on a row, as unrelated columns would")


def _by_integers(first: Profile, second: Profile) -> Iterator[Sign]:
    """Small numbers meet by chance, whatever they count."""
    ours, theirs = sorted(first.integers), sorted(second.integers)
    low, high, whole = max(ours[0], theirs[0]), min(ours[-1], theirs[-1]), {*ours, *theirs}
    span, inner = max(whole) - min(whole), [{v for v in side if low <= v <= high} for side in (ours, theirs)]
    isolated = sum(value - 1 not in whole and value + 1 not in whole for value in inner[0] & inner[1])
    gap = max(abs(bisect(ours, value) / len(ours) - bisect(theirs, value) / len(theirs)) for value in whole)
    own = [side[-1] - side[0] for one, side in ((first, ours), (second, theirs)) if one.is_ordered > one.counts_rows]
    is_inside = any(5 * (length - high + low) <= span for length in own)  # as the head of a sorted list is
    if isolated >= 2 + 3 * len(inner[0]) * len(inner[1]) / max(1, high - low + 1):
        yield Sign(5, "share ids")
    elif span < _FEW_NUMBERS:
        return
    elif 2 * (high - low) > span and gap <= min(0.3, 1.9 / len(ours) ** 0.5):  # Kolmogorov and Smirnov's test
        yield Sign(3 if len(ours) >= 20 else 1.5, "have numbers that are spread alike")
    elif is_inside or 2 * (high - low) > span:
        yield Sign(1.5, "have numbers of one range")
