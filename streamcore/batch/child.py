"""The process of one run: its command, or one of the runner's side tasks that need the large libraries.

It ends when its standard input does, so a runner that is killed leaves nothing running.
"""

import json
import os
import signal
import sys
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec

from streamcore.cli.parser import COMMANDS
from streamcore.cli.process import ERROR_PREFIX, execute, leave, own_process
from streamcore.cli.report import Report
from streamcore.runtime.errors import StreamcoreError, system_errors
from streamcore.runtime.kernels.precompile import Restart
from streamcore.runtime.process.child_processes import follow_parent
from streamcore.runtime.settings import Settings


def _side_task(module: str, request: str) -> int:
    Settings.whole_process = False  # it must not restart to compile
    try:
        with system_errors(), open(request) as file:
            print(json.dumps(import_module(f"streamcore.batch.{module}").side_task(json.load(file))))
    except StreamcoreError as error:
        print(f"{ERROR_PREFIX}{error}", file=sys.stderr)
        return 2
    return 0


def _command(picture: str, *words: str) -> int:
    def draw(report: Report) -> None:
        """Within the run's budget. The answer stands if that has no room, or if the drawing fails in any other way."""
        if picture and report.plot and find_spec("matplotlib"):
            Restart.done = True  # a restart would run the command again
            with suppress(Exception):
                report.plot(picture)

    return execute(list(words), COMMANDS, in_batch=draw)


if __name__ == "__main__":
    own_process()
    follow_parent(lambda: os.kill(os.getpid(), signal.SIGTERM))
    leave(_side_task(*sys.argv[2:]) if sys.argv[1] == "side_task" else _command(*sys.argv[2:]))
