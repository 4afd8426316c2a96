"""The keyword arguments of a call that takes a graph."""

from importlib import import_module
from typing import Any, NamedTuple, cast

from streamcore.formats.options import ImportOptions, checked
from streamcore.runtime.errors import OptionError, choice, whole_number
from streamcore.runtime.settings import Resources


class QueryOptions(Resources, ImportOptions, total=False):
    """Of a call that has an argument called `vertices` already."""


class GraphOptions(QueryOptions, total=False):
    vertices: Any  # another name for `vertex_file`


def split_options(options: QueryOptions) -> tuple[Resources, ImportOptions]:
    """The two kinds of option, without those that are None."""
    for name in options:
        choice("A keyword", name, list(GraphOptions.__annotations__))
    given = {name: value for name, value in options.items() if value is not None}
    if "vertices" in given:
        if "vertex_file" in given:
            raise OptionError("`vertices` and `vertex_file` are one option. Give one of them.")
        given["vertex_file"] = given.pop("vertices")
    resources = {name: given.pop(name) for name in Resources.__annotations__ if name in given}
    reading = checked(cast(ImportOptions, given))
    if (condition := reading.get("where")) is not None:
        load_condition(condition)
    return cast(Resources, resources), reading


def load_condition(condition: str) -> None:
    """Check it, and import what evaluates it. That must come before the job, which measures what memory is left."""
    from streamcore.formats.condition import parse_condition

    parse_condition(condition)
    import_module("streamcore.formats.where.selector")


class TableShape(NamedTuple):
    """--sides and --top, which change only how a call's table is given."""

    sides: bool = False
    top: int | None = None

    @staticmethod
    def of(sides: bool, top: int | None = None) -> "TableShape":
        if sides:  # now, since a job loads the kernels that are imported before it
            import_module("streamcore.formats.text.prefixes")
        return TableShape(bool(sides), None if top is None else whole_number("--top", top, 1))
