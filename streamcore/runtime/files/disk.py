"""Whether a folder's file system has room for work, and whether it is a disk at all."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

import psutil

from streamcore.runtime.errors import DiskError
from streamcore.runtime.progress import Progress
from streamcore.runtime.sizes import MIB, format_size

_SMALL_BYTES = MIB


def expect_disk(progress: Progress, folder: Path, nbytes: int, purpose: str, option: str = "--scratch") -> None:
    """Estimates are rough, so work is refused only if it lacks half of one. Short of that there is a warning."""
    if nbytes > _SMALL_BYTES and (free := shutil.disk_usage(folder).free) < nbytes:
        facts = f"{purpose} needs about {format_size(nbytes)} of disk, and {folder} has {format_size(free)} free"
        if 2 * free < nbytes:
            raise DiskError(f"{facts[0].upper()}{facts[1:]}. Free some, or point {option} at a larger disk.")
        progress.warn(f"{facts}; it may run out")


def is_in_memory(folder: Path) -> bool:
    with suppress(OSError):
        device = folder.stat().st_dev
        mounts = (mount for mount in psutil.disk_partitions(all=True) if mount.fstype in ("tmpfs", "ramfs"))
        real = folder.resolve()
        return any(
            real.is_relative_to(mount.mountpoint) and os.stat(mount.mountpoint).st_dev == device for mount in mounts
        )
    return False
