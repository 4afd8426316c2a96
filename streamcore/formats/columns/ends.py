"""Which two columns are the ends: every pair gets points from its values, its names and its place.

The *usual* pair is the one that names or places suggest. It gives way only if another has far more points. A pair is
read without a word only if it stands out, and no other is far better by its values alone.
"""

from contextlib import suppress
from functools import cache, partial
from itertools import combinations
from typing import NamedTuple

from streamcore.formats.columns import names
from streamcore.formats.columns.signs import CERTAIN, FEW_ROWS, Profile, Sign, first_sign, signs_of
from streamcore.formats.columns.table import SAMPLE_ROWS, Table
from streamcore.formats.edges import Reading
from streamcore.runtime.errors import BudgetError, InputError

_MOST_COLUMNS = 16  # that are looked at, and as many again that are named like ids
_CLEAR, _EVIDENCE, _SURE = 2, 3, 4  # in points: a clear lead, a sign that is no accident, and a sure lead
_HANDFUL = 20  # distinct values in a whole column

Ends = tuple[int, int]


class Candidate(NamedTuple):
    ends: Ends
    signs: list[Sign]  # each with its subject

    def points(self, values_only: bool = False) -> float:
        return sum(sign.points for sign in self.signs if not (values_only and sign.by_name))

    def reasons(self, sense: int) -> str:
        """The weightiest for it, or with -1 against it."""
        signs = sorted((sign for sign in self.signs if sense * sign.points > 0), key=lambda sign: -abs(sign.points))
        return ", and ".join(sign.reason for sign in signs[:2])


class Judge:
    """`free` are the columns that may be ends. `fixed` is an end that an option has named, if there is one."""

    def __init__(self, table: Table, free: list[int], fixed: int | None = None) -> None:
        self.table, self.profile, given = table, cache(self._profile), [] if fixed is None else [fixed]
        named = {(given + free)[at] for at in names.names_ends(list(map(table.name, given + free)), weak=True) or ()}
        later = [column for column in free[_MOST_COLUMNS:] if names.names_an_id(table.name(column)) or column in named]
        has_index = table.names and len(free) > 2 and names.names_row_numbers(names.plain_name(table.name(0)))
        columns = given + [c for c in free[:_MOST_COLUMNS] + later[:_MOST_COLUMNS] if c or not has_index]
        self._pairs = [pair for pair in combinations(columns, 2) if fixed in (None, *pair)]
        self._first = self._ordered(*self._pairs[0])
        self._named = self._ordered(*named) if named and fixed in (None, *named) else None

    def _profile(self, column: int) -> Profile:
        with suppress(BudgetError):  # its pages are too large to read
            return Profile(self.table.name(column), self.table.sample(column))
        return Profile(self.table.name(column), [])

    def _ordered(self, *pair: int) -> Ends:
        """The source first, by the names, or else by the place."""
        both = [self.table.name(end) for end in sorted(pair)]
        order = names.names_ends(both, weak=True) or names.names_ends(names.twin_marks(*both) or (), weak=True)
        return (max(pair), min(pair)) if order and order[0] else (min(pair), max(pair))

    def candidate(self, ends: Ends) -> Candidate:
        (first, second), labels = map(self.profile, ends), list(map(self.table.label, ends))
        is_all_there_is = not self.table.names or len(first.sample) < FEW_ROWS
        place = first_sign((ends == self._first, _CLEAR if is_all_there_is else 1, "come first"), by_name=True)
        subjects = [" and ".join(labels), *labels, " and ".join(labels)]
        found = zip(subjects, (signs_of(first, second), first.signs, second.signs, place), strict=True)
        return Candidate(ends, [one._replace(reason=f"{what} {one.reason}") for what, signs in found for one in signs])

    def ranked(self) -> list[Candidate]:
        return sorted((self.candidate(self._ordered(*pair)) for pair in self._pairs), key=lambda one: -one.points())

    def choose(self, reading: Reading) -> Ends:
        if len(self._pairs) == 1:
            return self._first
        table, usual = self.table, self.candidate(self._named or self._first)
        if not any(table.sample(end) for end in usual.ends) or (self._named and usual.points(True) >= _CLEAR):
            return usual.ends
        is_impossible, ranked = any(self.profile(end).points <= CERTAIN for end in usual.ends), self.ranked()
        needed = usual.points() + _CLEAR if is_impossible else max(1, usual.points() + _SURE)
        chosen = ranked[0] if ranked[0].points() >= needed else usual
        rivals, ends = [other for other in ranked if self._rivals(other, chosen)], list(map(self.profile, chosen.ends))
        cause = usual.reasons(-1) or (rivals or [chosen])[0].reasons(1) or "other columns look like ids too"
        if chosen is not usual and rivals:
            raise InputError(f"{table.place}: {cause}, so which columns are the ends? {self._remedy(usual, ranked)}")
        if chosen is not usual:
            say = reading.note if is_impossible or chosen.points() >= _EVIDENCE else reading.warn
            say(f"{cause}, so other columns were read ({table.options_for(*usual.ends)} overrides)")
        if rivals or (is_impossible and chosen is usual):
            # A sorted list has few ids at first in one column too, so that is judged at the end.
            few = [e.is_grouped and len(e.counts) < _HANDFUL and len(e.sample) >= SAMPLE_ROWS - 20 for e in ends]
            say = partial(reading.warn_if_few_values, few.index(True), _HANDFUL) if any(few) else reading.warn
            say(f"{table.place}: the ends are in doubt, since {cause}. {self._remedy(usual, rivals)}")
        elif not self._named or chosen is not usual:
            plausible = [one for one in ranked if one.ends != chosen.ends and one.points(True) > -_CLEAR]
            reading.other_ends = self._remedy(chosen, plausible) if plausible else ""
            fewer, more = sorted(ends, key=lambda end: len(end.counts))
            reading.may_be_row_ids = more.is_unique and len(fewer.counts) < 0.9 * len(more.counts)
        return chosen.ends

    def _rivals(self, other: Candidate, chosen: Candidate) -> bool:
        is_sound = chosen.ends in (self._named, self._first) and all(sign.points > -_EVIDENCE for sign in chosen.signs)
        is_near = other.points(True) >= max(1, chosen.points(True) + _SURE) or other.points() > chosen.points() - _CLEAR
        is_same = all(map(Profile.says_the_same, map(self.profile, other.ends), map(self.profile, chosen.ends)))
        return is_near and not is_same and (other.points() >= _EVIDENCE or not is_sound)

    def _remedy(self, usual: Candidate, others: list[Candidate]) -> str:
        own, *options = (self.table.options_for(*one.ends) for one in [usual, *others])
        listed = ", or ".join([words for words in options if words != own][:3]) or "other columns"
        return f"Give {listed}; or {own} if those are meant. `streamcore peek` shows every column."
