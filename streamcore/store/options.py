"""The keyword arguments of a call that takes a graph."""

from typing import Any, cast

from streamcore.formats.options import ImportOptions, checked
from streamcore.runtime.errors import OptionError, choice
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
    return cast(Resources, resources), checked(cast(ImportOptions, given))
