"""Putting a finished store in its place, whole or not at all, without deleting anything of the user's."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from streamcore.runtime.errors import StoreError
from streamcore.runtime.files.scratch import WorkFolder, is_work_folder, sync
from streamcore.runtime.progress import Progress
from streamcore.store.format.manifest import MANIFEST, Manifest, is_store, read_manifest
from streamcore.store.generations.draft import drafting
from streamcore.store.generations.locks import DRAFT_PREFIX, WRITER_LOCK, writing


def check_target(target: Path, force: bool) -> None:
    """Refuse a place where a store may not go."""
    if not target.parent.is_dir():
        raise StoreError(f"Cannot write {target}: the folder {target.parent} does not exist. Create it first.")
    if is_store(target):
        if not force:
            raise StoreError(f"{target} already holds a store. Use --force to replace it.")
    elif target.exists() and not (target.is_dir() and all(map(_is_ours, target.iterdir()))):
        raise StoreError(f"{target} exists and is not a store, so not even --force replaces it. Choose another name.")


def _is_ours(path: Path) -> bool:
    return is_work_folder(path) or path.name == WRITER_LOCK or path.name.startswith(DRAFT_PREFIX)


def seal(folder: Path, manifest: Manifest, durable: bool = True) -> None:
    """Complete a store that is being built where no other command looks."""
    (folder / MANIFEST).write_text(manifest.to_json())
    for path in (folder / MANIFEST, folder / manifest.generation, folder) * durable:
        sync(path)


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
    manifest = read_manifest(draft)
    with drafting(target, manifest.generation) as next_manifest:
        (draft / manifest.generation).rename(target / manifest.generation)
        next_manifest.publish(manifest, None)
