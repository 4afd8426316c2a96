"""The commands, and the parser that is made from their definitions."""

import argparse
import textwrap
from collections.abc import Iterable
from types import ModuleType
from typing import Any, NoReturn

import streamcore
from streamcore.cli.arguments import add_common
from streamcore.cli.commands import (
    block,
    check,
    communities,
    components,
    cores,
    densest,
    distances,
    filter_,
    generate,
    import_,
    index,
    info,
    pagerank,
    partition,
    peek,
    search,
    seeds,
    spread,
    stats,
    subgraph,
    triangles,
    truss,
    update,
)
from streamcore.cli.completion import SHELLS, completion_script
from streamcore.cli.inputs import gather_inputs
from streamcore.runtime.errors import OptionError

COMMANDS = (
    peek,
    import_,
    info,
    check,
    stats,
    cores,
    subgraph,
    filter_,
    triangles,
    truss,
    densest,
    components,
    distances,
    pagerank,
    partition,
    communities,
    index,
    search,
    seeds,
    spread,
    block,
    update,
    generate,
)


_EXAMPLES = """examples, for a file with the two ends of an edge on each row:
  streamcore cores edges.csv         who is in the tightest part of the graph?
  streamcore communities edges.csv   which tight groups matter most?
  streamcore seeds edges.csv -k 5    from whom would news spread furthest?

`streamcore COMMAND --help` gives a command's options, and an example."""
_MARK = "\0"  # which no argument can hold
_COMPLETION = "print a script that makes your shell complete commands and options"


class _Stored(argparse.Action):
    """argparse would take the last of two files, and drop the other without a word. Other options may be overridden."""

    def __call__(
        self, parser: argparse.ArgumentParser, args: argparse.Namespace, value: object, _: object = None
    ) -> None:
        earlier = getattr(args, self.dest, self.default)
        if (
            self.metavar in ("FILE", "W")
            and self.dest not in ("output", "plot")
            and earlier not in (self.default, value)
        ):
            parser.error(f"{self.option_strings[0]} takes one file, or a folder of them")
        setattr(args, self.dest, value)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.register("action", None, _Stored)

    def error(self, message: str) -> NoReturn:
        raise OptionError(f"{message}. See `{self.prog} --help`.")


def _new_parser(name: str, summary: str, epilog: str) -> argparse.ArgumentParser:
    return _Parser(
        prog=f"streamcore {name}".strip(),
        description=textwrap.fill(f"{summary[0].upper()}{summary[1:].rstrip('.')}.", 78),
        epilog=epilog,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # so that a new option cannot break a script
    )


def _define(parser: argparse.ArgumentParser, module: ModuleType) -> argparse.ArgumentParser:
    parser.set_defaults(run=module.run, command=module.NAME, suffixes=(), in_batch=False)
    module.arguments(parser)
    add_common(parser)
    return parser


def command_parser(module: ModuleType) -> argparse.ArgumentParser:
    parser = _define(_new_parser(module.NAME, module.SUMMARY, f"example:\n  streamcore {module.EXAMPLE}"), module)
    formatter = argparse.HelpFormatter(parser.prog)  # the many options are listed below, and would hide these
    formatter.add_usage(
        None, [action for action in parser._actions if action.required or not action.option_strings], [], ""
    )
    parser.usage = f"{formatter.format_help().strip()} [options]"
    return parser


def _main_parser(commands: Iterable[ModuleType], with_options: bool) -> argparse.ArgumentParser:
    parser = _new_parser("", streamcore.__doc__ or "streamcore", _EXAMPLES)
    parser.add_argument("--version", action="version", version=f"streamcore {streamcore.__version__}")
    choices = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in commands:
        one = choices.add_parser(module.NAME, help=module.SUMMARY)
        if with_options:
            _define(one, module)
    example = 'example, for ~/.bashrc:\n  eval "$(streamcore completion bash)"'
    plain = argparse.RawDescriptionHelpFormatter
    one = choices.add_parser(
        "completion", help=_COMPLETION, description=_COMPLETION, epilog=example, formatter_class=plain
    )
    one.add_argument("shell", choices=SHELLS)
    return parser


def _unmarked(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_unmarked, value))
    return value.removeprefix(_MARK) if isinstance(value, str) else value


def parse(argv: list[str], commands: Iterable[ModuleType] = COMMANDS) -> argparse.Namespace:
    modules = {module.NAME: module for module in commands}
    if argv and argv[0] in modules:
        parser = command_parser(modules[argv[0]])
        # Vertices may come after options. That way of parsing drops a `--`, so the words after one are marked instead.
        end = argv.index("--") if "--" in argv else len(argv)
        args = parser.parse_intermixed_args(
            [*argv[1:end], *(_MARK * word.startswith("-") + word for word in argv[end + 1 :])]
        )
        for name, value in vars(args).items():
            setattr(args, name, _unmarked(value))
        gather_inputs(args, len(argv[end + 1 :]))
        args.words = argv
        return args
    parser = _main_parser(modules.values(), with_options=argv[:1] == ["completion"])
    args = parser.parse_args(argv or ["--help"])
    if argv[0] != "completion":
        parser.error("the command must come first")
    print(completion_script(parser, args.shell))
    parser.exit()
