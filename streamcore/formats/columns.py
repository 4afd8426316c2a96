"""Which columns hold an edge's source, target and weight: as the options say, or by their names."""

import difflib
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from streamcore.formats.edges import NO_PREFIXES
from streamcore.formats.options import ImportOptions
from streamcore.runtime.errors import InputError

_INTEGER = re.compile(r"-?[0-9]+")
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_THING = "(?:node|vertex|user|id|name|index|idx|label)*"
# Pairs of names, the surest first. Gephi, Neo4j, GraphFrames, igraph, SNAP and pandas are among them.
_END_NAMES = [
    (re.compile(f"{_THING}(?:{source}){_THING}"), re.compile(f"{_THING}(?:{target}){_THING}"))
    for source, target in (
        ("source|src", "target|tgt|trg|dst|dest|destination"),
        ("startid|startnode", "endid|endnode"),
        ("from", "to"),
        ("origin", "dest|destination"),
        ("sender", "receiver|recipient"),
        ("follower", "followee|followed|following"),
        ("userid", "friendid"),
        ("citing", "cited"),
        ("parent", "child"),
    )
]
_END_NAMES += [(re.compile(f"{a}[a-z]+"), re.compile(f"{b}[a-z]+")) for a, b in (("source", "target"), ("src", "dst"))]
_END_NAMES += [(re.compile("from(address|account|station|bank)"), re.compile("to(address|account|station|bank)"))]
# Names that mean an edge's ends only where they cannot be ids themselves.
_WEAK_END_NAMES = [
    (re.compile(f"{stem}(?:1|a)"), re.compile(f"{stem}(?:2|b)"))
    for stem in ("node", "vertex", "id", "numericid", "user", "userid", "person", "protein", "gene", "name")
]
_WEAK_END_NAMES += [
    (re.compile(source), re.compile(target))
    for source, target in (("u", "v"), ("head", "tail"), ("start", "end"), ("aname", "bname"), ("aid", "bid"))
]
_ROW_NUMBERS = re.compile(r"|unnamed0|indexlevel0|index|idx|edgeid|rowid|rownr")
_ID_SPACE = re.compile(r":(?:START|END)_ID\((.{1,100})\)", re.IGNORECASE)


class Columns(NamedTuple):
    source: int
    target: int
    weight: int | None
    prefixes: tuple[str, str] = NO_PREFIXES


def is_integer(field: str) -> bool:
    return _INTEGER.fullmatch(field) is not None


def is_number(field: str) -> bool:
    return _NUMBER.fullmatch(field) is not None


def plain_name(name: str) -> str:
    """Without case, punctuation, or Neo4j's decorations, as in `user:START_ID(Person)`."""
    if typed := re.search(r":(START|END)_ID", name, re.IGNORECASE):
        name = typed[0]
    return re.sub(r"[\W_]", "", name.lower())


def names_ends(names: Sequence[str], weak: bool = False) -> tuple[int, int] | None:
    """The positions of a source's name and a target's, if both are there."""
    plain = list(map(plain_name, names))
    for patterns in _END_NAMES + _WEAK_END_NAMES * weak:
        found = [[place for place, name in enumerate(plain) if pattern.fullmatch(name)] for pattern in patterns]
        if all(found):
            source, target = (min(places, key=lambda place: len(plain[place])) for places in found)
            return source, target
    return None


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


def choose_columns(
    options: ImportOptions,
    names: Sequence[str] | None,
    width: int,
    place: str,
    numbered: bool = False,
    blank: Collection[int] = (),
) -> Columns:
    """`numbered` says that the first column counts the rows, and `blank` which columns to take last."""
    chosen: dict[str, int] = {}
    for role in ("source", "target", "weight"):
        wanted = options.get(f"{role}_column")
        if role == wanted == "weight" and names is None:
            if width < 3:
                raise InputError(f"{place}: weights are needed, but there is no third column for --weight-column.")
            wanted = 3
        if isinstance(wanted, str) or wanted is not None:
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
    free.sort(key=lambda column: column in blank)
    if names and width > 2 and free[:1] == [0]:
        first = plain_name(names[0])
        if _ROW_NUMBERS.fullmatch(first) or (numbered and first == "id"):
            free.append(free.pop(0))
    for side, role in enumerate(("source", "target")):
        if role not in chosen:
            preferred = [column for column in (named or ())[side:] + (named or ()) if column in free] + free
            if not preferred:
                raise InputError(f"{place}: no column is left for the {role}. Check the column options.")
            chosen[role] = preferred[0]
            free.remove(preferred[0])

    spaces = [_ID_SPACE.search(names[chosen[role]]) for role in ("source", "target") if names and width > 1]
    prefixes = NO_PREFIXES
    if spaces and spaces[0] and spaces[1] and spaces[0][1] != spaces[1][1]:
        prefixes = f"{spaces[0][1]}:", f"{spaces[1][1]}:"
    return Columns(chosen["source"], chosen["target"], chosen.get("weight"), prefixes)


def describe_columns(columns: Columns, names: Sequence[str] | None, width: int) -> str:
    def label(column: int) -> str:
        return repr(names[column]) if names and column < len(names) else f"column {column + 1}"

    parts = [f"source {label(columns.source)}", f"target {label(columns.target)}"]
    if columns.weight is not None:
        parts.append(f"weight {label(columns.weight)} (a repeated edge keeps its largest)")
    if (ignored := width - len(parts)) > 0:
        keep = " (--weight-column keeps one)" * (columns.weight is None)
        parts.append(f"{ignored} more column{'s' * (ignored > 1)} ignored{keep}")
    if columns.prefixes != NO_PREFIXES:
        parts.append(f"two id spaces, written {columns.prefixes[0]}ID and {columns.prefixes[1]}ID")
    return ", ".join(parts)
