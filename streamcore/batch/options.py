"""A job's options, read off its command's parser, so that a batch file and the command line cannot drift."""

import argparse
import difflib
import glob
from collections.abc import Collection, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from streamcore.cli.parser import COMMANDS, command_parser
from streamcore.communities.options import NAMED_WEIGHTS
from streamcore.formats.sources.names import WILDCARD, is_pattern, is_remote
from streamcore.runtime.errors import OptionError

MODULES = {module.NAME: module for module in COMMANDS}
WRITTEN = ("output", "plot", "save_sketches")
_PATHS = ("FILE", "DIR", "INPUT", "STORE", "GRAPH", "TABLE", "W")  # by their metavar
# Runs that differ only in these must give one answer.
_MEANS = ("memory", "threads", "scratch", "file_cache", "method", "fresh", "verify", "force", "curve", *WRITTEN)
_RUNNER_OWN = ("help", "json", "quiet", "cluster", "further")


@cache
def options_of(command: str) -> dict[str, argparse.Action]:
    """By name, with underscores. A command's store is its `graph`."""
    actions = command_parser(MODULES[command])._actions
    return {"graph" if a.dest == "store" else a.dest: a for a in actions if a.dest not in _RUNNER_OWN}


def changes_answer(command: str, option: str) -> bool:
    return option not in _MEANS or (command, option) == ("search", "method")


def table_of_keys(place: str, table: Any, known: Collection[str] | None) -> dict[str, Any]:
    """With keys checked, and written with underscores. Without `known`, they are the user's names."""
    if not isinstance(table, dict):
        raise OptionError(f"{place} must be a table of keys, not {table!r}.")
    if known is None:
        return table
    plain = {key.replace("-", "_"): value for key, value in table.items()}
    for key in plain:
        if key not in known:
            raise unknown_key(place, key, known)
    return plain


def unknown_key(place: str, key: str, known: Collection[str]) -> OptionError:
    near = difflib.get_close_matches(key.lower(), known, n=1)
    hint = f"Did you mean {near[0]}?" if near else f"The keys here are {', '.join(sorted(known))}."
    return OptionError(f"{place}: there is no key {key!r}. {hint}")


def is_path(command: str, name: str, value: object) -> bool:
    metavar = options_of(command)[name].metavar
    return metavar in _PATHS and not (metavar == "W" and value in NAMED_WEIGHTS)


def choices_of(place: str, command: str, name: str, value: Any) -> list[Any]:
    """The checked values that a key stands for: several if it is a list where the option takes one value."""
    action, place = options_of(command)[name], f"{place}, key {name}"
    values = value if isinstance(value, list) else [value]
    if not values:
        raise OptionError(f"{place}: the list is empty. Give a value, or leave the key out.")
    if action.metavar in ("GRAPH", "TABLE") or (action.metavar == "FILE" and action.nargs == "+"):
        if any(isinstance(item, list) for item in values):  # a plain list makes a run for each file
            groups = [item if isinstance(item, list) and item else [item] for item in values]
            return [[_checked(place, action, item) for item in items] for items in groups]
    elif action.nargs in ("*", "+") or name in ("null", "input"):
        lists = values if all(isinstance(item, list) and item for item in values) else [values]
        return [[_checked(place, action, item) for item in items] for items in lists]
    values = [_checked(place, action, item) for item in values]
    if len(set(values)) < len(values):
        raise OptionError(f"{place}: a value stands twice. To run a job again, give `repeats`.")
    return values


def _checked(place: str, action: argparse.Action, value: Any) -> Any:
    kinds: tuple[type, ...] = (str,) if action.metavar in _PATHS else (str, int, float)
    expected = "text in quotes" if action.metavar in _PATHS else "text or a number"
    if action.nargs == 0:
        kinds, expected = (bool,), "true or false"
    elif action.type is int:
        kinds, expected = (int,), "a whole number"
    elif action.type is float:
        kinds, expected = (int, float), "a number"
    if type(value) not in kinds or "\0" in str(value):
        raise OptionError(f"{place}: it must be {expected}, not {value!r}.")
    if action.choices is not None and value not in action.choices:
        near = difflib.get_close_matches(str(value), list(action.choices), n=1)
        hint = f" Did you mean {near[0]}?" if near else ""
        raise OptionError(f"{place}: it must be one of {', '.join(action.choices)}, not {value!r}.{hint}")
    return value


def located(command: str, options: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """With every path made absolute, from the folder of the batch file."""

    def locate(name: str, value: Any) -> Any:
        if isinstance(value, list):
            return [locate(name, item) for item in value]
        if not is_path(command, name, value) or is_remote(value):
            return value
        path = folder / Path(value).expanduser()
        is_wild = name not in WRITTEN and WILDCARD.search(value) and is_pattern(path)
        return str(Path(glob.escape(str(folder))) / Path(value).expanduser() if is_wild else path)

    found = {name: locate(name, value) for name, value in options.items()}
    for name in found.keys() & {"graph", "table"}:
        if isinstance(found[name], list):
            found[name], *further = found[name]
            found["input"] = further + found.get("input", [])
    return found


def arguments_of(command: str, options: Mapping[str, Any]) -> list[str]:
    flags: list[str] = []
    positions: list[str] = []
    for name, action in options_of(command).items():
        value = options.get(name)
        if value is None:
            continue
        if not action.option_strings:
            positions += map(str, value if isinstance(value, list) else [value])
        elif isinstance(action, argparse.BooleanOptionalAction):
            flags.append(action.option_strings[not value])
        elif action.nargs == 0:
            flags += action.option_strings[-1:] * value
        else:
            flags += [f"{action.option_strings[-1]}={item}" for item in (value if isinstance(value, list) else [value])]
    return [command, *flags, *["--"] * bool(positions), *positions]
