"""Whether a table's two ends are two kinds of thing, such as users and films, whose ids must be kept apart."""

import re
from itertools import permutations

from streamcore.formats.columns.names import kind_of_thing, may_be_two_kinds, names_ends, plain_name, twin_marks
from streamcore.formats.columns.signs import Profile
from streamcore.formats.columns.table import Table
from streamcore.formats.edges import LEFT_RIGHT, NO_PREFIXES, Reading, TwoKinds

_MOST_SCOPES = 12
_ID_SPACE = re.compile(r":(?:START|END)_ID\((.{1,100})\)", re.IGNORECASE)  # Neo4j's
_RATINGS_FILE = re.compile(r"(^|/)(ratings?[^/]*|u[1-5ab]?\.(data|base|test)), line", re.IGNORECASE)  # as in MovieLens


def prefixes_of(reading: Reading, table: Table, source: int, target: int) -> tuple[str, str]:
    """What goes before the ids of each end."""
    first, second = table.name(source), table.name(target)
    spaces = [space[1] for name in (first, second) if (space := _ID_SPACE.search(name))]
    declared = (f"{spaces[0]}:", f"{spaces[1]}:") if len(set(spaces)) == 2 else NO_PREFIXES
    declared = (declared[0].lower(), declared[1].lower()) if reading.options.get("fold_case") else declared
    if (prefixes := reading.sides(declared)) != NO_PREFIXES:
        written = [value for end in (source, target) for value in table.sample(end) if value]
        has_them = prefixes != declared and written and all(value.startswith(prefixes) for value in written)
        return NO_PREFIXES if has_them else prefixes  # as in a table that streamcore wrote
    if reading.options.get("bipartite") is not None or reading.remembered or names_ends([first, second], weak=True):
        return NO_PREFIXES
    if not table.names and table.width > 2 and _RATINGS_FILE.search(table.place):
        reading.two_kinds = TwoKinds(f"{table.place}: by the file's name, the two ends", sure=False)
    sure, both = len({kind_of_thing(first), kind_of_thing(second)} - {None}) == 2, f"{first!r} and {second!r}"
    if sure and (set(table.sample(source)) & set(table.sample(target))) - {""}:
        reading.note(f"{both} are two kinds of thing that share ids (--no-bipartite merges them)")
        return LEFT_RIGHT
    if sure or may_be_two_kinds(first, second):
        ends, subject = [Profile("", table.sample(end)) for end in (source, target)], f"{table.place}: {both}"
        tops = sorted(max(end.integers) for end in ends if end.integers and not end.is_ordered)
        are_numbered_apart = len(tops) == 2 and len(ends[0].values) > 20 and 3 * tops[0] < tops[1]
        if sure or are_numbered_apart or all(plain_name(name).endswith("id") for name in (first, second)):
            reading.two_kinds = TwoKinds(subject, sure)
        elif all(end.integers for end in ends):
            reading.unrelated_ends = subject
    return NO_PREFIXES


def doubt_scopes(reading: Reading, table: Table, ends: tuple[int, int]) -> None:
    """Warn if two more columns have the marks of the ends, as `set_l` and `set_r` have, and differ for one id."""
    marks, others = twin_marks(*map(table.name, ends)), set(range(min(table.width, 64))) - set(ends)
    for scopes in (pair for pair in permutations(others, 2) if marks and twin_marks(*map(table.name, pair)) == marks):
        ids, words = ([value for column in pair for value in table.sample(column)] for pair in (ends, scopes))
        is_category = len(set(words)) <= _MOST_SCOPES and all(re.search(r"[^\W\d]", word) for word in words)
        if is_category and len(set(zip(ids, words, strict=False))) > len(set(ids)):
            fact = f"one id stands with several values of {' and '.join(map(table.label, scopes))}"
            remedy = f"If ids are unique only within those, give {table.options_for(*scopes, option='scope')}"
            return reading.warn(f"{table.place}: {fact}, and was read as one vertex. {remedy}")
