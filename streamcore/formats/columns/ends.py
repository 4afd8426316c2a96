"""Judging ends that were taken only because they come first, by the names and first values of all columns.

Where a column is surely no end and the others leave one reading, that is taken. Where they leave several, or the
sample speaks strongly against the first two, the table is refused with the options for each reading. Weaker signs
give a warning, since stars, paths and sorted lists show most of them too.
"""

import operator
from functools import cache
from itertools import combinations

from streamcore.formats.columns.profiles import FRACTION, ROW_ID, Profile
from streamcore.formats.columns.table import Table
from streamcore.formats.edges import Reading
from streamcore.runtime.errors import InputError

_MOST_COLUMNS = 16  # that are looked at
_LEAST_ROWS = 6  # for a sample of integers to show anything
_HANDFUL = 20  # distinct values in a whole column

Ends = tuple[int, int]


def judged_ends(reading: Reading, table: Table, ends: Ends, guessed: list[int], others: list[int]) -> Ends:
    """`guessed` says which of the two ends, 0 or 1, no name or option has settled. `others` are the unused columns."""
    return _Judge(reading, table, others[:_MOST_COLUMNS]).judge(ends, guessed)


class _Judge:
    def __init__(self, reading: Reading, table: Table, others: list[int]) -> None:
        self._reading, self._table, self._others = reading, table, others
        self._of = cache(lambda column: Profile(table.name(column), table.sample(column)))

    def judge(self, ends: Ends, guessed: list[int]) -> Ends:
        if not any(self._of(end).values for end in ends):
            return ends
        if wrong := [side for side in guessed if self._of(ends[side]).holds]:
            return self._replace(ends, wrong, guessed)
        apart = self._of(ends[0]).overlap(self._of(ends[1])) < 0.75
        doubts = (self._doubt(ends, side, other) for side in guessed for other in self._candidates(ends))
        if not (apart and any(doubts)) and len(guessed) == 2:
            self._doubt_both(ends, apart)
        return ends

    def _doubt_both(self, ends: Ends, apart: bool) -> None:
        """Warn if neither end looks like ids, and other columns do. A star or a path may have one such column."""
        varied = [column for column in self._candidates(ends) if len(self._of(column).distinct) > 1]
        likelier = [column for column in varied if not self._of(column).is_monotonous]
        counting = any(self._of(end).counts_rows for end in ends)
        if not all(self._of(end).is_monotonous for end in ends) or not likelier:
            return
        loopless = self._without_loops(ends, likelier)
        if loopless or len(likelier) > 1 or (apart and (len(varied) > 1 or not counting)):
            readings = loopless or list(combinations(likelier, 2)) or list(combinations(varied, 2))
            table, remedy = self._table, self._remedy(ends, readings or [(end, likelier[0]) for end in ends])
            self._reading.warn(
                f"{table.place}: {table.label(ends[0])} and {table.label(ends[1])} look like row numbers, times or "
                f"categories, and not like ends. {remedy}"
            )

    def _without_loops(self, ends: Ends, columns: list[int]) -> list[Ends]:
        """Other readings, if the ends are often equal, as unrelated columns of few values are and true ends are not."""

        def loops(first: int, second: int) -> int:
            return sum(map(operator.eq, self._table.sample(first), self._table.sample(second)))

        if 10 * loops(*ends) < len(self._table.sample(ends[0])):
            return []
        meeting = [(end, c) for end in ends for c in columns if self._of(end).overlap(self._of(c)) >= 0.3]
        return [pair for pair in meeting if not loops(*pair)]

    def _candidates(self, ends: Ends) -> list[int]:
        timeless = not all(self._of(end).may_be_times for end in ends)
        return [c for c in self._others if not self._of(c).holds and not (timeless and self._of(c).may_be_times)]

    def _replace(self, ends: Ends, wrong: list[int], guessed: list[int]) -> Ends:
        table, kinds = self._table, {self._of(ends[side]).holds for side in wrong}
        cause = " and ".join(f"{table.label(ends[side])} holds {self._of(ends[side]).holds}" for side in wrong)
        kept, candidates = [ends[side] for side in (0, 1) if side not in wrong], self._candidates(ends)
        readings = [_in_order(ends, wrong, guessed, chosen) for chosen in combinations(candidates, len(wrong))]
        if len(guessed) == 2 and kept and len(candidates) > 1:
            readings += list(combinations(candidates, 2))
        alike = [pair for pair in readings if self._of(pair[0]).resembles(self._of(pair[1]))]
        may_be_ids = kinds == {FRACTION}  # as those of arXiv are
        if not readings or (may_be_ids and not alike and not kept):
            if (kept or len(kinds) > 1) and not kinds <= {ROW_ID, FRACTION}:
                self._reading.warn(f"{table.place}: {cause}, but was read as an end. {self._remedy(ends, [])}")
            return ends
        if may_be_ids and not (kept and alike):
            self._reading.warn(
                f"{table.place}: {cause}, but was read as an end. {self._remedy(ends, alike + readings)}"
            )
            return ends
        meeting = [pair for pair in alike if self._of(pair[0]).overlap(self._of(pair[1])) >= 0.3]
        if len(readings) > 1 and len(meeting) != 1:
            raise InputError(
                f"{table.place}: {cause}, so which columns are the ends? {self._remedy(ends, alike + readings)}"
            )
        chosen = (meeting or readings)[0]
        self._reading.note(f"{cause}, and is no end ({table.options_for(*ends)} overrides)")
        self._others = [column for column in self._others if column not in chosen]
        return self.judge(chosen, guessed)

    def _doubt(self, ends: Ends, side: int, column: int) -> bool:
        """Whether `column` may be an end in place of the one on that side. It warns or refuses if so."""
        suspect, partner, other = self._of(ends[side]), self._of(ends[1 - side]), self._of(column)
        table, rows, few = self._table, len(suspect.values), len(suspect.distinct)
        remedy = self._remedy(ends, [_in_order(ends, [side], [0, 1], (column,))])
        alike, overlap = partner.resembles(other), partner.overlap(other)
        foreign = 2 * len(suspect.distinct & (partner.distinct | other.distinct)) < few
        if (
            rows < 3
            or other.is_weight_beside(partner)
            or (suspect.integers and rows < _LEAST_ROWS and not suspect.may_be_times)
        ):
            return False

        def message(what: str) -> str:
            return f"{table.place}: {table.label(ends[side])} looks like {what}, and not like an end. {remedy}"

        if suspect.may_be_times and not partner.may_be_times:
            if alike and (suspect.is_ordered or overlap >= 0.3):
                raise InputError(message("a time"))
            self._reading.warn(message("a time"))
            return True
        if (
            suspect.counts_rows
            and not (partner.is_unique and suspect.overlap(partner) > 0.3)
            and len(partner.distinct) > 1
        ):
            if partner.shape == other.shape or not partner.is_numeric:
                self._reading.warn(message("a row number"))
                return True
            return False
        is_star = few == 1 and partner.is_unique and suspect.shape == partner.shape
        if 2 * few <= len(other.distinct) and not (is_star and 10 * len(other.distinct) < 9 * rows):
            what = "a constant" if few == 1 else "a relation, with its handful of values"
            if alike and foreign and not suspect.is_numeric and overlap >= 0.3 and (few > 1 or not is_star):
                raise InputError(message(what))
            if few == 1 and not alike and not is_star and not other.is_monotonous:
                self._reading.warn_if_few_values(side, 1, message(what))
                return True
            if alike or (suspect.shape != partner.shape == other.shape and few <= 10 and not suspect.is_numeric):
                # A sorted list has few sources in its first rows too, so only the whole column can tell.
                self._reading.warn_if_few_values(side, max(_HANDFUL, 4 * few * (not suspect.is_numeric)), message(what))
                return True
        if (
            alike
            and foreign
            and (suspect.shape != partner.shape or (overlap >= 0.4 and len(other.distinct) >= _LEAST_ROWS))
            and (overlap >= 0.2 or not partner.is_numeric)
        ):
            self._reading.warn(
                f"{table.place}: {table.label(ends[1 - side])} has the same kind of ids as {table.label(column)}, "
                f"and not as {table.label(ends[side])}, which was read as an end. {remedy}"
            )
            return True
        return False

    def _remedy(self, ends: Ends, readings: list[Ends]) -> str:
        first = self._table.options_for(*ends)
        if not readings:
            return f"Give other columns, or {first} if that is meant."
        others = ", or ".join(self._table.options_for(*pair) for pair in list(dict.fromkeys(readings))[:3])
        return f"Give {others}; or {first} if the first columns are meant."


def _in_order(ends: Ends, wrong: list[int], guessed: list[int], replacements: tuple[int, ...]) -> Ends:
    """The ends with the wrong ones replaced. The source comes first in the table, unless an option has named one."""
    found = list(ends)
    for side, column in zip(wrong, replacements, strict=True):
        found[side] = column
    source, target = sorted(found) if len(guessed) == 2 else found
    return source, target
