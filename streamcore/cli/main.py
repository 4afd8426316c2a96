"""The `streamcore` command."""

import sys
from typing import NoReturn

from streamcore.cli import run
from streamcore.commands.parser import COMMANDS
from streamcore.commands.process import execute, leave, own_process


def main() -> NoReturn:
    own_process()
    leave(execute(sys.argv[1:], (*COMMANDS, run)))
