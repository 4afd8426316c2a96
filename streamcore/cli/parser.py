"""The commands, and the parser that is made from their definitions."""

import argparse
from collections.abc import Iterable
from types import ModuleType
from typing import NoReturn

import streamcore
from streamcore.cli.arguments import add_common
from streamcore.cli.commands import (
    check,
    communities,
    components,
    cores,
    filter_,
    generate,
    import_,
    index,
    info,
    pagerank,
    search,
    seeds,
    spread,
    subgraph,
    update,
)
from streamcore.runtime.errors import OptionError

COMMANDS = (
    import_,
    info,
    check,
    cores,
    subgraph,
    filter_,
    components,
    pagerank,
    communities,
    index,
    search,
    seeds,
    spread,
    update,
    generate,
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise OptionError(f"{message}. See `{self.prog} --help`.")


def command_parser(module: ModuleType) -> argparse.ArgumentParser:
    # Without abbreviations, a new option cannot break a script.
    parser = _Parser(
        prog=f"streamcore {module.NAME}", description=f"{module.SUMMARY.capitalize()}.", allow_abbrev=False
    )
    module.arguments(parser)
    add_common(parser)
    parser.set_defaults(run=module.run)
    return parser


def parse(argv: list[str], commands: Iterable[ModuleType] = COMMANDS) -> argparse.Namespace:
    modules = {module.NAME: module for module in commands}
    if argv and argv[0] in modules:
        parser = command_parser(modules[argv[0]])
        # Vertices may come after options. That way of parsing drops a `--`, so it is not used with one.
        return parser.parse_args(argv[1:]) if "--" in argv else parser.parse_intermixed_args(argv[1:])
    parser = _Parser(prog="streamcore", description=streamcore.__doc__, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"streamcore {streamcore.__version__}")
    choices = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, module in modules.items():
        choices.add_parser(name, help=module.SUMMARY)
    parser.parse_args(argv)
    parser.error("the command must come first")
