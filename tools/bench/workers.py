"""Workers that are running already, and what each of them takes, watched from outside (Linux only)."""

import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from unittest.mock import patch

from distributed import Client

from streamcore.cluster.local import local_cluster
from streamcore.runtime.settings import Settings

_SAMPLE_SECONDS = 0.02


@contextmanager
def running_workers(count: int, scratch: Path) -> Iterator[tuple[str, list[int]]]:
    """The scheduler's address and the workers' process ids. Each has one thread."""
    with local_cluster(count, Settings(threads=1, scratch=scratch)) as (address, security):
        with Client(address, security=security) as client:
            pids = list(client.run(os.getpid).values())
        names = (f"DASK_DISTRIBUTED__COMM__TLS__{name}" for name in ("CA_FILE", "CLIENT__CERT", "CLIENT__KEY"))
        with patch.dict(os.environ, dict.fromkeys(names, security.tls_ca_file)):  # for the commands that connect
            yield address, pids


def peak_bytes(pid: int) -> int:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) * 1024


class DiskWatch:
    """The most that each worker had in scratch files of its own, and that all had in the files that they share."""

    def __init__(self, pids: list[int], folder: Path) -> None:
        self.own, self.shared, self.total = dict.fromkeys(pids, 0), 0, 0
        self._folder, self._done, self._thread = folder, threading.Event(), threading.Thread(target=self._watch)

    def __enter__(self) -> "DiskWatch":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()

    def _watch(self) -> None:
        while not self._done.wait(_SAMPLE_SECONDS):
            with suppress(OSError):
                own = {pid: _sizes(Path(f"/proc/{pid}/fd").iterdir(), named=False) for pid in self.own}
                shared = _sizes(self._folder.glob(".streamcore-*/shared/*/*"), named=True)
                self.own = {pid: max(most, sum(own[pid].values())) for pid, most in self.own.items()}
                self.shared = max(self.shared, sum(shared.values()))
                for files in own.values():
                    shared = files | shared
                self.total = max(self.total, sum(shared.values()))


def _sizes(paths: Iterator[Path], named: bool) -> dict[int, int]:
    """By inode, so that a file that is open twice counts once."""
    sizes = {}
    for path in paths:
        with suppress(OSError):
            if bool((facts := path.stat()).st_nlink) == named:
                sizes[facts.st_ino] = facts.st_blocks * 512
    return sizes
