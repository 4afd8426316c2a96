"""Publishing a generation so that, even where locks do nothing, of two writers at most one succeeds."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from streamcore.runtime.errors import StoreError
from streamcore.runtime.files.scratch import sync
from streamcore.store.format.manifest import MANIFEST, Manifest
from streamcore.store.generations.locks import DRAFT_PREFIX, generations_in, is_current, reclaim


def new_generation() -> str:
    return f"data-{secrets.token_hex(8)}"


class Draft:
    """The file that is to become the manifest. It is made before the generation's folder, and only once.

    A writer deletes all other drafts, checks that the manifest is the one it began from, and renames its own draft
    over it. Of two writers, the one that made its draft later deletes the other's. So the other has either published
    already, which the check shows, or has nothing left to rename.
    """

    def __init__(self, store: Path, generation: str) -> None:
        self.store, self.generation, self.published = store, generation, False
        self.path = store / f"{DRAFT_PREFIX}{generation}"
        self.path.touch(exist_ok=False)

    def publish(self, manifest: Manifest, parent: Manifest | None) -> None:
        """`parent` is what the generation was made from, or None if it replaces whatever is there."""
        for folder in (self.store / self.generation, self.store):
            sync(folder)
        with open(self.path, "r+") as file:
            file.write(manifest.to_json())
        sync(self.path)
        with suppress(FileNotFoundError):
            shutil.copymode(self.store / MANIFEST, self.path)
        for entry in manifest.files():
            if entry.path.startswith(self.generation):
                (self.store / entry.path).stat()
        _delete_drafts(self.store, but=self.path)
        if parent is not None and not is_current(self.store, parent):
            raise _overtaken(self.store)
        os.replace(self.path, self.store / MANIFEST)
        self.published = True
        sync(self.store)


@contextmanager
def drafting(store: Path, generation: str) -> Iterator[Draft]:
    """Clears away what killed writers have left first, and the generation afterwards unless it was published."""
    earlier = generations_in(store)
    _delete_drafts(store)
    with suppress(StoreError):  # there is no manifest yet, or a damaged one is being replaced
        reclaim(store, earlier)
    draft = Draft(store, generation)
    try:
        yield draft
    except Exception as error:
        if not draft.published and not draft.path.exists():  # its files may have gone from under it too
            raise _overtaken(store) from error
        raise
    finally:
        with suppress(OSError, StoreError):
            draft.path.unlink(missing_ok=True)
            reclaim(store, [generation, *earlier])


def _delete_drafts(store: Path, but: Path | None = None) -> None:
    for name in os.listdir(store):
        if name.startswith(DRAFT_PREFIX) and store / name != but:
            (store / name).unlink(missing_ok=True)


def _overtaken(store: Path) -> StoreError:
    return StoreError(f"Another command changed {store} meanwhile, so this change was not made. Try again.")
