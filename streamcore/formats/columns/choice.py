"""Which columns hold an edge's source, target and weight: by option, as in a store's import, by name, or by place."""

import difflib
from collections.abc import Collection, Sequence
from typing import Any

from streamcore.formats.columns.ends import Judge
from streamcore.formats.columns.names import is_integer, names_a_relation, names_ends, plain_name
from streamcore.formats.columns.sides import doubt_scopes, prefixes_of
from streamcore.formats.columns.signs import Profile
from streamcore.formats.columns.table import Columns, Table
from streamcore.formats.edges import NO_PREFIXES, Reading
from streamcore.formats.options import REPEATS, flag_of
from streamcore.runtime.errors import InputError, shown

_ENDS, _ROLES = ("source", "target"), ("source", "target", "weight")
_BOTH = "--source-column and --target-column"


def find_column(option: str, wanted: str | int, names: Sequence[str] | None, width: int, place: str) -> int:
    """A column by name, or else by position from 1."""
    for spelled in (str, str.casefold) if isinstance(wanted, str) else ():
        if spelled(str(wanted)) in (known := list(map(spelled, names or ()))):
            return known.index(spelled(str(wanted)))
    if is_integer(str(wanted)):
        if 1 <= int(wanted) <= width:
            return int(wanted) - 1
        raise InputError(f"{place}: {option} is {wanted}, but its columns are numbered 1 to {width}.")
    if names is None:
        raise InputError(f"{place}: no header names a column {wanted!r}. Give {option} a position, from 1.")
    near = difflib.get_close_matches(str(wanted), names, n=1)
    hint = f"Did you mean {near[0]!r}?" if near else f"It has {', '.join(map(repr, names[:12]))}."
    raise InputError(f"{place}: there is no column {wanted!r} for {option}. {hint}")


def choose_columns(
    reading: Reading, table: Table, kind: str, barred: Collection[int] = (), layout: str = ""
) -> Columns:
    """Choose, and say so in a note that `kind` and `layout` begin. The columns in `barred` are no ends.

    Files with the same columns are read alike, whatever their first rows hold.
    """
    if (shape := (tuple(table.names or ()), table.width)) not in reading.chosen:
        reading.watch(table, kind)
        roles = _choose(reading, table, barred)
        ends, scopes = (roles["source"], roles["target"]), [_given(reading, table, f"{end}_scope") for end in _ENDS]
        if scopes == [None, None]:
            doubt_scopes(reading, table, ends)
        prefixes = prefixes_of(reading, table, *ends)
        reading.chosen[shape] = Columns(*ends, roles.get("weight"), prefixes, scopes=(scopes[0], scopes[1]))
    columns: Columns = reading.chosen[shape]
    reading.note(f"{kind}: {layout}{'; ' * bool(layout)}{_describe(reading, table, columns)}")
    if not reading.form.width:
        if first := next(filter(all, zip(*map(table.scoped_sample, columns[:2], columns.scopes), strict=False)), None):
            reading.note(first_edge(reading, columns, first))
        reading.form.names, reading.form.width = list(table.names or ()), table.width
        reading.form.columns = dict(zip(_ROLES, columns.used, strict=False))
    reading.use_sides(columns.prefixes)
    return columns if reading.rows is None else columns._replace(prefixes=NO_PREFIXES)


def first_edge(reading: Reading, columns: Columns, ends: Sequence[str]) -> str:
    ids = map(str.__add__, columns.prefixes if reading.rows is None else NO_PREFIXES, ends)
    source, target = (value if is_integer(value) else shown(value) for value in ids)
    subject = "first edge" if reading.options.get("where") is None else "first edge, before --where"
    edge = f"{source} {'->' if reading.directed else '-'} {target}"
    return f"{subject}: {target} -> {source} (reversed)" if reading.options.get("reverse") else f"{subject}: {edge}"


def _given(reading: Reading, table: Table, option: str) -> int | None:
    wanted: Any = reading.options.get(option)
    if (option, wanted, table.names) == ("weight_column", "weight", None):
        return _unnamed_weight(reading, table)
    return None if wanted is None else find_column(flag_of(option), wanted, table.names, table.width, table.place)


def _choose(reading: Reading, table: Table, barred: Collection[int]) -> dict[str, int]:
    place, names, width, chosen = table.place, table.names or (), table.width, _as_imported(reading, table)
    given = {role: _given(reading, table, f"{role}_column") for role in _ROLES if role not in chosen}
    chosen |= {role: column for role, column in given.items() if column is not None}
    if len(set(chosen.values())) < len(chosen):
        raise InputError(f"{place}: two of --source-column, --target-column and --weight-column are one column.")
    if not (missing := [role for role in _ENDS if role not in chosen]):
        return chosen

    free = [column for column in range(max(2, width)) if column not in chosen.values()]
    free = kept if len(kept := [column for column in free if column not in barred]) >= len(missing) else free
    plain, is_guess = list(map(plain_name, names)), width > 2 and not names_ends(names, weak=True)
    if is_guess and len(missing) == 2 and len(half := set(_ENDS) & set(plain)) == 1:
        raise InputError(f"{place}: only the {half.pop()} has a column of its name. Use {_BOTH}.")
    if len(free) < len(missing):
        raise InputError(f"{place}: no column is left for the {missing[-1]}. Check the column options.")
    fixed = chosen.get("source", chosen.get("target"))
    ends = [end for end in Judge(table, free, fixed).choose(reading) if end != fixed]
    if fixed is None and plain[ends[0] :][:1] in (["head"], ["headid"]) and not any(map(names_a_relation, plain)):
        if ends[0] < ends[1] and reading.directed:  # triples run from head to tail, and a network's arcs the other way
            reading.warn(f"{place}: the head was read as the source. If not, give {table.options_for(*ends[::-1])}")
        ends.sort()
    chosen |= zip(missing, ends, strict=True)
    if is_guess and (before := reading.remembered) and before.columns and before.ends != (0, 1):
        doubt = f"{place}: its columns are not those that the store was imported from, so they were guessed"
        reading.warn(f"{doubt}. Give {table.options_for(chosen['source'], chosen['target'])} if that is meant.")
    return chosen


def _unnamed_weight(reading: Reading, table: Table) -> int:
    """The third column, with a word if it holds no weights."""
    if table.width < 3:
        raise InputError(f"{table.place}: weights are needed, but there is no third column for --weight-column.")
    third, *later = (Profile("", table.sample(column)) for column in range(2, min(table.width, 16)))
    numeric = [f"--weight-column {place}" for place, column in enumerate(later, 4) if column.is_numeric]
    remedy = f"Give {' or '.join(numeric) or 'another --weight-column'}."
    if third.values and numeric and not any(char.isdigit() for value in third.counts for char in value):
        raise InputError(f"{table.place}: the third column has no numbers, and so no weights. {remedy}")
    if third.are_dates or third.are_times:
        reading.warn(f"{table.place}: the third column {third.signs[0].reason}, and was read as weights. {remedy}")
    return 2


def _as_imported(reading: Reading, table: Table) -> dict[str, int]:
    """For an update: the columns that the store's import read, if this table has them and no option names others."""
    if (before := reading.remembered) is None or not before.columns:
        return {}
    names, roles = [name.casefold() for name in table.names or ()], {}
    if names and before.names:
        earlier = {role: before.names[at].casefold() for role, at in before.columns.items() if at < len(before.names)}
        roles = {role: names.index(name) for role, name in earlier.items() if name in names}
    elif table.width == before.width and not names_ends(table.names or (), weak=True):
        roles = dict(before.columns)
    if not {"source", "target"} <= roles.keys() or {"source_column", "target_column"} & reading.given.keys():
        roles = {role: column for role, column in roles.items() if role == "weight" and bool(names)}
    if "weight_column" in reading.given or not reading.weighted:
        roles.pop("weight", None)
    return roles


def _describe(reading: Reading, table: Table, columns: Columns) -> str:
    within = ["" if scope is None else f" within {table.label(scope)}" for scope in columns.scopes]
    parts = [f"{role} {table.label(columns[:2][side])}{within[side]}" for side, role in enumerate(_ENDS)]
    if columns.weight is not None:
        repeats = REPEATS[reading.options.get("repeats") or "max"]
        parts.append(f"weight {table.label(columns.weight)} (a repeated edge {repeats})")
    if (ignored := table.width - len(set(columns.taken))) > 0 and reading.rows is None:
        keep = " (--weight-column keeps one)" * (columns.weight is None)
        parts.append(f"{ignored} more column{'s' * (ignored > 1)} ignored{keep}")
    if columns.prefixes != NO_PREFIXES:
        spaces = f"two id spaces, written {columns.prefixes[0]}ID and {columns.prefixes[1]}ID"
        parts.append(spaces if reading.rows is None else "read as two kinds of thing")
    return ", ".join(parts)
