"""Putting a finished store in its place, whole or not at all, without deleting anything of the user's."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from streamcore.runtime.errors import StoreError
from streamcore.runtime.files.scratch import WorkFolder, is_work_folder, sync
from streamcore.runtime.progress import Progress
from streamcore.store.format.manifest import MANIFEST, is_store, read_manifest
from streamcore.store.generations.locks import reclaim, writing


def check_target(target: Path, force: bool) -> None:
    """Refuse a place where a store may not go."""
    if not target.parent.is_dir():
        raise StoreError(f"Cannot write {target}: the folder {target.parent} does not exist. Create it first.")
    if is_store(target):
        if not force:
            raise StoreError(f"{target} already holds a store. Use --force to replace it.")
    elif target.exists() and not (target.is_dir() and all(map(is_work_folder, target.iterdir()))):
        raise StoreError(f"{target} exists and is not a store, so not even --force replaces it. Choose another name.")


@contextmanager
def publishing(target: Path, force: bool, progress: Progress) -> Iterator[Path]:
    """Yield a path to build a store at. It moves to `target` if the block succeeds."""
    target = target.resolve()
    check_target(target, force)
    # An existing folder may be a mount point, and renames do not cross file systems.
    with WorkFolder(target if target.is_dir() else target.parent) as work:
        draft = work / "store"
        yield draft
        if not target.exists():
            try:
                draft.rename(target)
            except OSError:
                if not target.exists():  # otherwise another import has got there first
                    raise
        if not draft.exists():
            sync(target.parent)
            return
        with writing(target, progress):
            check_target(target, force)
            _replace(draft, target)


def _replace(draft: Path, target: Path) -> None:
    """Move the generation in beside the old one; the manifest's rename then switches between them."""
    for child in draft.iterdir():
        if child.name != MANIFEST:
            child.rename(target / child.name)
    sync(target)
    os.replace(draft / MANIFEST, target / MANIFEST)
    sync(target)
    reclaim(target, read_manifest(target))
