"""Which columns hold an edge's source, target and weight: by option, as in a store's import, by name, or by place."""

import difflib
from collections.abc import Collection, Sequence

from streamcore.formats.columns.ends import judged_ends
from streamcore.formats.columns.names import ROW_NUMBERS, is_integer, names_ends, plain_name
from streamcore.formats.columns.sides import prefixes_of
from streamcore.formats.columns.table import Columns, Table
from streamcore.formats.edges import NO_PREFIXES, Reading
from streamcore.formats.options import REPEATS
from streamcore.runtime.errors import InputError, shown

_ROLES = ("source", "target", "weight")


def find_column(option: str, wanted: str | int, names: Sequence[str] | None, width: int, place: str) -> int:
    """A column by name, or else by position from 1."""
    if isinstance(wanted, str) and names is not None:
        for spelled in (str, str.casefold):
            if spelled(wanted) in (known := list(map(spelled, names))):
                return known.index(spelled(wanted))
    if is_integer(str(wanted)):
        if 1 <= int(wanted) <= width:
            return int(wanted) - 1
        raise InputError(f"{place}: {option} is {wanted}, but its columns are numbered 1 to {width}.")
    if names is None:
        raise InputError(f"{place}: no header names a column {wanted!r}. Give {option} a position, from 1.")
    near = difflib.get_close_matches(str(wanted), names, n=1)
    hint = f"Did you mean {near[0]!r}?" if near else f"It has {', '.join(map(repr, names[:12]))}."
    raise InputError(f"{place}: there is no column {wanted!r} for {option}. {hint}")


def choose_columns(reading: Reading, table: Table, kind: str, last: Collection[int] = (), layout: str = "") -> Columns:
    """Choose, and say so in a note that `kind` and `layout` begin. The columns in `last` are the least likely ends.

    Files with the same columns are read alike, whatever their first rows hold.
    """
    shape = tuple(table.names or ()), table.width
    if (known := reading.chosen.get(shape)) is None:
        roles = _choose(reading, table, last)
        prefixes = prefixes_of(reading, table, roles["source"], roles["target"])
        known = reading.chosen[shape] = roles["source"], roles["target"], roles.get("weight"), prefixes
    columns = Columns(*known)
    reading.note(f"{kind}: {layout}{'; ' * bool(layout)}{_describe(reading, table, columns)}")
    pairs = zip(table.sample(columns.source), table.sample(columns.target), strict=False)
    if not reading.form.width and (first := next(filter(all, pairs), None)):
        reading.note(first_edge(reading, columns, first))
    if not reading.form.width:
        reading.form.names, reading.form.width = list(table.names or ()), table.width
        reading.form.columns = dict(zip(_ROLES, columns.used, strict=False))
    reading.use_sides(columns.prefixes)
    return columns if reading.rows is None else columns._replace(prefixes=NO_PREFIXES)


def first_edge(reading: Reading, columns: Columns, ends: Sequence[str]) -> str:
    prefixes = columns.prefixes if reading.rows is None else NO_PREFIXES
    ids = [prefix + value for prefix, value in zip(prefixes, ends, strict=True)]
    source, target = (value if is_integer(value) else shown(value) for value in ids)
    subject = "first edge" if reading.options.get("where") is None else "first edge, before --where"
    if reading.options.get("reverse"):
        return f"{subject}: {target} -> {source} (reversed)"
    return f"{subject}: {source} {'->' if reading.directed else '-'} {target}"


def _choose(reading: Reading, table: Table, last: Collection[int]) -> dict[str, int]:
    place, names, width = table.place, table.names, table.width
    chosen = _as_imported(reading, table)
    for role in _ROLES:
        wanted = reading.options.get(f"{role}_column")
        if role == wanted == "weight" and names is None and role not in chosen:
            if width < 3:
                raise InputError(f"{place}: weights are needed, but there is no third column for --weight-column.")
            wanted = 3
        if wanted is not None and role not in chosen:
            chosen[role] = find_column(f"--{role}-column", wanted, names, width, place)  # type: ignore[arg-type]
    if len(set(chosen.values())) < len(chosen):
        raise InputError(f"{place}: two of --source-column, --target-column and --weight-column are one column.")

    free = [column for column in range(max(2, width)) if column not in chosen.values()]
    named = names_ends(names, weak=True) if names else None
    halves = {"source", "target"} & set(map(plain_name, names or ()))
    if width > 2 and len(halves) == 1 and not named and not {"source", "target"} & chosen.keys():
        raise InputError(
            f"{place}: only the {halves.pop()} has a column of its name. Use --source-column and --target-column."
        )
    free.sort(key=lambda column: column in last)
    if names and width > 2 and free[:1] == [0] and not named:
        first = plain_name(names[0])
        if ROW_NUMBERS.fullmatch(first) or (first == "id" and counts_rows(table.sample(0))):
            last, free = {*last, 0}, [*free[1:], 0]
    guessed = []
    for side, role in enumerate(_ROLES[:2]):
        if role not in chosen:
            by_name = [column for column in (named or ())[side:] + (named or ()) if column in free]
            if not free:
                raise InputError(f"{place}: no column is left for the {role}. Check the column options.")
            chosen[role] = (by_name or free)[0]
            free.remove(chosen[role])
            guessed += [side] * (not by_name)
    if guessed and (others := [column for column in free if column not in last]):
        ends = chosen["source"], chosen["target"]
        chosen["source"], chosen["target"] = judged_ends(reading, table, ends, guessed, others)
    if guessed and width > 2 and (before := reading.remembered) and before.columns and before.ends != (0, 1):
        reading.warn(
            f"{place}: its columns are not those that the store was imported from, so they were guessed. "
            f"Give {table.options_for(chosen['source'], chosen['target'])} if that is meant."
        )
    return chosen


def counts_rows(values: Sequence[str]) -> bool:
    return any(list(values) == [str(number + base) for number in range(len(values))] for base in (0, 1))


def _as_imported(reading: Reading, table: Table) -> dict[str, int]:
    """For an update: the columns that the store's import read, if this table has them and no option names others."""
    before = reading.remembered
    if before is None or not before.columns:
        return {}
    names, roles = [name.casefold() for name in table.names or ()], {}
    if names and before.names:
        earlier = {
            role: before.names[column].casefold()
            for role, column in before.columns.items()
            if column < len(before.names)
        }
        roles = {role: names.index(name) for role, name in earlier.items() if name in names}
    elif table.width == before.width and not names_ends(table.names or (), weak=True):
        roles = dict(before.columns)
    if not {"source", "target"} <= roles.keys() or {"source_column", "target_column"} & reading.given.keys():
        roles = {role: column for role, column in roles.items() if role == "weight" and bool(names)}
    if "weight_column" in reading.given or not reading.weighted:
        roles.pop("weight", None)
    return roles


def _describe(reading: Reading, table: Table, columns: Columns) -> str:
    parts = [f"source {table.label(columns.source)}", f"target {table.label(columns.target)}"]
    if columns.weight is not None:
        parts.append(
            f"weight {table.label(columns.weight)} (a repeated edge {REPEATS[reading.options.get('repeats') or 'max']})"
        )
    if (ignored := table.width - len(parts)) > 0 and reading.rows is None:
        keep = " (--weight-column keeps one)" * (columns.weight is None)
        parts.append(f"{ignored} more column{'s' * (ignored > 1)} ignored{keep}")
    if columns.prefixes != NO_PREFIXES and reading.rows is not None:
        parts.append("read as two kinds of thing")
    elif columns.prefixes != NO_PREFIXES:
        parts.append(f"two id spaces, written {columns.prefixes[0]}ID and {columns.prefixes[1]}ID")
    return ", ".join(parts)
