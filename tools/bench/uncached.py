"""Runs a streamcore command as on a machine with no file cache to spare. Linux only.

The plan is told that there is none, and a thread keeps dropping the pages of every file that the process has open.
"""

import os
import stat
import threading
import time
from contextlib import suppress

from streamcore.cli.main import main
from streamcore.runtime.tuning import TUNING


def drop_pages() -> None:
    while True:
        for name in os.listdir("/proc/self/fd"):
            with suppress(OSError):
                if stat.S_ISREG(os.fstat(int(name)).st_mode):
                    os.fdatasync(int(name))
                    os.posix_fadvise(int(name), 0, 0, os.POSIX_FADV_DONTNEED)
        time.sleep(0.05)


if __name__ == "__main__":
    TUNING.file_cache_bytes = 0
    threading.Thread(target=drop_pages, daemon=True).start()
    main()
