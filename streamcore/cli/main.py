"""The `streamcore` command."""

import sys
from typing import NoReturn


def main() -> NoReturn:
    try:  # the imports are here, so that an early Ctrl-C leaves no traceback
        from streamcore.cli.commands import run
        from streamcore.cli.parser import COMMANDS
        from streamcore.cli.process import execute, leave, own_process

        own_process()
        leave(execute(sys.argv[1:], (*COMMANDS, run)))
    except KeyboardInterrupt:
        sys.exit(130)
