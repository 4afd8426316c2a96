"""Whether a table's two ends are two kinds of thing, such as users and films, whose ids must be kept apart."""

import re

from streamcore.formats.columns.names import kind_of_thing, may_be_two_kinds, names_ends
from streamcore.formats.columns.table import Table
from streamcore.formats.edges import LEFT_RIGHT, NO_PREFIXES, Reading, TwoKinds

_ID_SPACE = re.compile(r":(?:START|END)_ID\((.{1,100})\)", re.IGNORECASE)  # Neo4j's
_RATINGS_FILE = re.compile(r"(^|/)(ratings?[^/]*|u[1-5ab]?\.(data|base|test)), line", re.IGNORECASE)  # as in MovieLens


def prefixes_of(reading: Reading, table: Table, source: int, target: int) -> tuple[str, str]:
    """What goes before the ids of each end."""
    first, second = table.name(source), table.name(target)
    spaces = [space[1] for name in (first, second) if (space := _ID_SPACE.search(name))]
    declared = (f"{spaces[0]}:", f"{spaces[1]}:") if len(set(spaces)) == 2 else NO_PREFIXES
    if (prefixes := reading.sides(declared)) != NO_PREFIXES:
        written = [value for end in (source, target) for value in table.sample(end) if value]
        has_them = prefixes != declared and written and all(value.startswith(prefixes) for value in written)
        return NO_PREFIXES if has_them else prefixes  # as in a table that streamcore wrote
    if reading.options.get("bipartite") is not None or reading.remembered or names_ends([first, second], weak=True):
        return NO_PREFIXES
    if not table.names and table.width > 2 and _RATINGS_FILE.search(table.place):
        reading.two_kinds = TwoKinds(f"{table.place}: by the file's name, the two ends", sure=False)
    kinds = kind_of_thing(first), kind_of_thing(second)
    sure = None not in kinds and kinds[0] != kinds[1]
    if sure and (set(table.sample(source)) & set(table.sample(target))) - {""}:
        reading.note(f"{first!r} and {second!r} are two kinds of thing that share ids (--no-bipartite merges them)")
        return LEFT_RIGHT
    if sure or (None in kinds and may_be_two_kinds(first, second)):
        reading.two_kinds = TwoKinds(f"{table.place}: {first!r} and {second!r}", sure)
    return NO_PREFIXES
