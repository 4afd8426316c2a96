"""The keyword arguments of a call that takes a graph."""

from typing import cast

from streamcore.formats.options import ImportOptions, checked
from streamcore.runtime.errors import choice
from streamcore.runtime.settings import Resources


class GraphOptions(Resources, ImportOptions, total=False):
    pass


def split_options(options: GraphOptions) -> tuple[Resources, ImportOptions]:
    """The two kinds of option, without those that are None."""
    for name in options:
        choice("A keyword", name, list(GraphOptions.__annotations__))
    given = {name: value for name, value in options.items() if value is not None}
    resources = {name: given.pop(name) for name in Resources.__annotations__ if name in given}
    return cast(Resources, resources), checked(cast(ImportOptions, given))
