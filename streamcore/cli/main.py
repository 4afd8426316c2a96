"""The `streamcore` command."""

import sys
from typing import NoReturn

import streamcore


def main() -> NoReturn:
    if sys.platform == "win32":
        print(f"streamcore: error: {streamcore._NEEDS_WSL}", file=sys.stderr)
        sys.exit(2)
    try:  # the imports are here, so that an early Ctrl-C leaves no traceback
        from streamcore.cli.commands import compile, run
        from streamcore.cli.parser import COMMANDS
        from streamcore.cli.process import execute, leave, own_process

        own_process()
        leave(execute(sys.argv[1:], (*COMMANDS, run, compile)))
    except KeyboardInterrupt:
        sys.exit(130)
