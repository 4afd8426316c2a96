"""Child processes that end with their parent, however it ends, and do not hear its terminal's Ctrl-C."""

import os
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import IO


def child_environment() -> dict[str, str]:
    """In which another Python finds the same modules as this one."""
    path = os.pathsep.join(map(os.path.abspath, sys.path))
    return {**os.environ, "PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"}


def start_child(
    module: str, arguments: Sequence[str], output: IO[bytes], log: IO[bytes], variables: Mapping[str, str] = {}
) -> subprocess.Popen[bytes]:
    """Its module must call `follow_parent`. Closing its standard input tells it to end."""
    environment = {**child_environment(), **variables}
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
