"""Child processes that end with their parent, however it ends, and do not hear its terminal's Ctrl-C."""

import os
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import IO


def start_child(
    module: str, arguments: Sequence[str], output: IO[bytes], log: IO[bytes], variables: Mapping[str, str] = {}
) -> subprocess.Popen[bytes]:
    """Its module must call `follow_parent`. Closing its standard input tells it to end."""
    environment = {**os.environ, **variables, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    command = [sys.executable, "-P", "-m", module, *arguments]
    return subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=output, stderr=log, env=environment, start_new_session=True
    )


def follow_parent(end: Callable[[], object]) -> None:
    def wait() -> None:
        while os.read(0, 1):
            pass
        end()

    threading.Thread(target=wait, daemon=True).start()
