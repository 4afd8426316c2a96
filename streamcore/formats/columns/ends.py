"""Which two columns are the ends: every pair gets points from its values, its names and its place.

The *usual* pair is the one that names or places suggest. It gives way only if another has far more points. A pair is
read without a word only if it stands out, and no other is far better by its values alone.
"""

from contextlib import suppress
from functools import cache
from itertools import combinations
from typing import NamedTuple

from streamcore.formats.columns.names import ROW_NUMBERS, names_an_id, names_ends, plain_name, twin_marks, words_of
from streamcore.formats.columns.pairs import signs_of
from streamcore.formats.columns.profiles import CERTAIN, FEW_ROWS, Profile, Sign
from streamcore.formats.columns.table import SAMPLE_ROWS, Table
from streamcore.formats.edges import Reading
from streamcore.runtime.errors import BudgetError, InputError

_MOST_COLUMNS = 16  # that are looked at, and as many again that are named like ids
_CLEAR, _SURE = 2, 4  # leads, in points
_EVIDENCE = 3  # the points of a sign that is no accident
_HANDFUL = 20  # distinct values in a whole column

Ends = tuple[int, int]


class Candidate(NamedTuple):
    ends: Ends
    signs: list[Sign]  # each with its subject

    def points(self, values_only: bool = False) -> float:
        return sum(sign.points for sign in self.signs if not (values_only and sign.by_name))

    def is_suspect(self) -> bool:
        return any(sign.points <= -_EVIDENCE for sign in self.signs)

    def reasons(self, sense: int) -> str:
        """The weightiest for it, or with -1 against it."""
        signs = sorted((sign for sign in self.signs if sense * sign.points > 0), key=lambda sign: -abs(sign.points))
        return ", and ".join(sign.reason for sign in signs[:2])


class Judge:
    """`free` are the columns that may be ends. `fixed` is an end that an option has named, if there is one."""

    def __init__(self, table: Table, free: list[int], fixed: int | None = None) -> None:
        self.table, self._fixed = table, [] if fixed is None else [fixed]
        self.profile = cache(self._profile)
        names = [table.name(column) for column in (*self._fixed, *free)]
        named = [[*self._fixed, *free][place] for place in names_ends(names, weak=True) or ()]
        self._named = self._ordered(*named) if named and set(self._fixed) <= set(named) else None
        later = [c for c in free[_MOST_COLUMNS:] if names_an_id(table.name(c)) or c in named]
        self._free = free[:_MOST_COLUMNS] + later[:_MOST_COLUMNS]
        if table.names and len(free) > 2 and free[0] == 0 and ROW_NUMBERS.fullmatch(plain_name(table.name(0))):
            self._free.remove(0)
        self._first = self._ordered(*[*self._fixed, *self._free][:2])

    def _profile(self, column: int) -> Profile:
        with suppress(BudgetError):  # its pages are too large to read
            return Profile(self.table.name(column), self.table.sample(column))
        return Profile(self.table.name(column), [])

    def _ordered(self, first: int, second: int) -> Ends:
        """The source first, by the names, or else by the place."""
        ends = min(first, second), max(first, second)
        names = [self.table.name(end) for end in ends]
        order = names_ends(names, weak=True) or names_ends(twin_marks(*names) or (), weak=True) or (0, 1)
        return ends[order[0]], ends[order[1]]

    def candidate(self, ends: Ends) -> Candidate:
        first, second = profiles = list(map(self.profile, ends))
        labels = list(map(self.table.label, ends))
        signs = [sign._replace(reason=f"{' and '.join(labels)} {sign.reason}") for sign in signs_of(first, second)]
        for label, profile in zip(labels, profiles, strict=True):
            signs += [sign._replace(reason=f"{label} {sign.reason}") for sign in profile.signs]
        if ends == self._first:
            is_all_there_is = not self.table.names or len(first.sample) < FEW_ROWS
            signs.append(Sign(_CLEAR if is_all_there_is else 1, f"{' and '.join(labels)} come first", True))
        return Candidate(ends, signs)

    def ranked(self) -> list[Candidate]:
        pairs = (pair for pair in combinations([*self._fixed, *self._free], 2) if set(self._fixed) <= set(pair))
        return sorted((self.candidate(self._ordered(*pair)) for pair in pairs), key=lambda one: -one.points())

    def choose(self, reading: Reading) -> Ends:
        if len(self._free) + len(self._fixed) == 2:
            return self._first
        table, usual = self.table, self.candidate(self._named or self._first)
        if not any(table.sample(end) for end in usual.ends) or (self._named and usual.points(True) >= _CLEAR):
            return usual.ends
        ranked, chosen = self.ranked(), usual
        is_impossible = any(self.profile(end).points <= CERTAIN for end in usual.ends)
        lead = ranked[0].points() - usual.points()
        if lead >= _CLEAR if is_impossible else lead >= _SURE and ranked[0].points() >= 1:
            chosen = ranked[0]
        rivals = [other for other in ranked if self._rivals(other, chosen)]
        cause = usual.reasons(-1) or (rivals or [chosen])[0].reasons(1) or "other columns look like ids too"
        if chosen is not usual and rivals:
            raise InputError(f"{table.place}: {cause}, so which columns are the ends? {self._remedy(usual, ranked)}")
        if chosen is not usual:
            say = reading.note if is_impossible or chosen.points() >= _EVIDENCE else reading.warn
            say(f"{cause}, so other columns were read ({table.options_for(*usual.ends)} overrides)")
        if rivals or (is_impossible and chosen is usual):
            doubt = f"{table.place}: the ends are in doubt, since {cause}. {self._remedy(usual, rivals)}"
            self._warn(reading, doubt, chosen)
        elif not self._named or chosen is not usual:
            plausible = [one for one in ranked if one.ends != chosen.ends and one.points(True) > -_CLEAR]
            reading.other_ends = self._remedy(chosen, plausible) if plausible else ""
            fewer, more = sorted(map(self.profile, chosen.ends), key=lambda end: len(end.counts))
            reading.may_be_row_ids = more.is_unique and len(fewer.counts) < 0.9 * len(more.counts)
        return chosen.ends

    def _warn(self, reading: Reading, doubt: str, chosen: Candidate) -> None:
        """A sorted list has few ids at first in one column too, so that is judged at the end."""
        for side, end in enumerate(map(self.profile, chosen.ends)):
            if len(end.sample) >= SAMPLE_ROWS - 20 and end.is_grouped and len(end.counts) < _HANDFUL:
                return reading.warn_if_few_values(side, _HANDFUL, doubt)
        return reading.warn(doubt)

    def _rivals(self, other: Candidate, chosen: Candidate) -> bool:
        if other.ends == chosen.ends or self._is_same_graph(other.ends, chosen.ends):
            return False
        if other.points() < _EVIDENCE and not chosen.is_suspect() and chosen.ends in (self._named, self._first):
            return False
        by_values = other.points(True) >= max(1, chosen.points(True) + _SURE)
        return by_values or other.points() > chosen.points() - _CLEAR

    def _is_same_graph(self, ours: Ends, theirs: Ends) -> bool:
        """Whether the columns only call the same things otherwise, as `user_id` and `user_name` do."""
        pairs = [(self.profile(one), self.profile(other)) for one, other in zip(ours, theirs, strict=True)]
        return all(
            set(words_of(one.name)) & set(words_of(other.name)) - {"id"}
            and len(set(one.sample)) == len(set(other.sample)) == len(set(zip(one.sample, other.sample, strict=False)))
            for one, other in pairs
            if one is not other
        )

    def _remedy(self, usual: Candidate, others: list[Candidate]) -> str:
        options = [self.table.options_for(*one.ends) for one in others if one.ends != usual.ends][:3]
        return (
            f"Give {', or '.join(options) or 'other columns'}; or {self.table.options_for(*usual.ends)} if those are "
            "meant. `streamcore peek` shows every column."
        )
