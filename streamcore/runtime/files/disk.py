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
_LOCAL = ("apfs", "btrfs", "ext2", "ext3", "ext4", "f2fs", "overlay", "ramfs", "tmpfs", "xfs", "zfs")


def expect_disk(progress: Progress, folder: Path, nbytes: int, purpose: str, option: str = "--scratch") -> None:
    """Estimates are rough, so work is refused only if it lacks half of one. Short of that there is a warning."""
    if nbytes > _SMALL_BYTES and (free := shutil.disk_usage(folder).free) < nbytes:
        facts = f"{purpose} needs about {format_size(nbytes)} of disk, and {folder} has {format_size(free)} free"
        if 2 * free < nbytes:
            raise DiskError(f"{facts[0].upper()}{facts[1:]}. Free some, or point {option} at a larger disk.")
        progress.warn(f"{facts}; it may run out")


def is_in_memory(folder: Path) -> bool:
    return _file_system_of(folder) in ("tmpfs", "ramfs")


def is_local(folder: Path) -> bool:
    """Whether it is surely on this machine, whose readers all see a write at once."""
    return _file_system_of(folder) in _LOCAL


def _file_system_of(folder: Path) -> str:
    with suppress(OSError):
        device, real = folder.stat().st_dev, folder.resolve()
        above = [mount for mount in psutil.disk_partitions(all=True) if real.is_relative_to(mount.mountpoint)]
        return next((mount.fstype for mount in above[::-1] if os.stat(mount.mountpoint).st_dev == device), "")
    return ""
