"""The folder of a batch's results, and what it remembers so that a rerun can skip finished runs."""

import fcntl
import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import streamcore
from streamcore.batch.attempt import Record
from streamcore.batch.plan import Plan, Run
from streamcore.batch.watch import side_task
from streamcore.formats.sources.names import is_remote, paths_of
from streamcore.formats.sources.sizes import files_of
from streamcore.runtime.errors import OptionError
from streamcore.runtime.files.scratch import replacing

_MARKER = ".streamcore-results"
_HASHED_BYTES = 64 << 20  # a larger input is known by its size and its time of change


def check_folder(folder: Path) -> None:
    if folder.exists() and not (folder / _MARKER).is_file() and (not folder.is_dir() or any(folder.iterdir())):
        raise OptionError(f"{folder} exists and holds no results of a batch. Name a new folder with the key output.")


@contextmanager
def owning(folder: Path) -> Iterator[None]:
    folder.mkdir(parents=True, exist_ok=True)
    with open(folder / _MARKER, "ab") as marker:
        try:
            fcntl.flock(marker, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise OptionError(f"Another batch is writing to {folder}. Wait for it, or name another output.") from None
        except OSError:  # a file system without locks
            pass
        (folder / "records").mkdir(exist_ok=True)
        yield


def version_of(name: str) -> str:
    """What changes when a file, a folder, a store or the matches of a pattern do."""
    if is_remote(name):
        return str(side_task("remote", name))
    path = Path(name)
    files = [path / "manifest.json"] if (path / "manifest.json").is_file() else files_of(paths_of(name)) or []
    digest = hashlib.sha256()
    for file in files:
        with suppress(OSError):
            facts = file.stat()
            digest.update(f"{os.path.relpath(file, path)!a} {facts.st_size} ".encode())
            if facts.st_size * len(files) > _HASHED_BYTES:
                digest.update(str(facts.st_mtime_ns).encode())
            else:
                with open(file, "rb") as opened:
                    digest.update(hashlib.file_digest(opened, "sha256").digest())
    return digest.hexdigest()


class RunRecords:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._updates = plan, [run for run in plan.runs if run.command == "update"]
        self._places = {run.slug: place for place, run in enumerate(plan.runs)}

    def read(self, run: Run) -> Record:
        with suppress(OSError, ValueError):
            if isinstance(record := json.loads(self._path(run).read_bytes()), dict):
                return record
        return {}

    def forget(self, run: Run) -> None:
        self._path(run).unlink(missing_ok=True)

    def write(self, run: Run, record: Record) -> None:
        with replacing(self._path(run)) as draft:
            draft.write_text(json.dumps(record))

    def versions(self, run: Run) -> dict[str, str]:
        """Of its inputs, as they were at its place in the batch."""
        return {path: self._version_at(run, path) for path in run.paths(written=False)}

    def fingerprint(self, run: Run, versions: dict[str, str]) -> str:
        """An import's covers the updates of its store too, so that a change to them starts from the input again."""
        updates = [
            (other.options, [version_of(path) for path in other.paths(written=False) if path != other.options["graph"]])
            for other in self._updates
            if run.prepares and other.options["graph"] == run.options["output"]
        ]
        facts = [streamcore.__version__, run.command, run.options, run.drop_cache, versions, updates]
        return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()

    def outputs(self, run: Run) -> list[Any]:
        """Enough to notice one that has been deleted or cut short, or a store that has been changed from outside."""
        paths = run.paths(written=True)
        return [
            os.path.getsize(path)
            if os.path.isfile(path)
            else (is_remote(path) or os.path.isdir(path)) and self._version_at(run, path)
            for path in paths
        ]

    def finished(self, run: Run, fingerprint: str) -> Record | None:
        record = self.read(run)
        same = (record.get("status"), record.get("fingerprint")) == ("done", fingerprint)
        return record if same and record.get("outputs") == self.outputs(run) else None

    def has_made_its_outputs(self, run: Run) -> bool:
        """Whether they are as an earlier run of it left them, so that replacing them loses nothing."""
        record = self.read(run)
        is_its_own = record.get("status") == "done" or record.get("made_outputs", False)
        return bool(is_its_own) and record.get("outputs") == self.outputs(run)

    def _version_at(self, run: Run, path: str) -> str:
        """Before the updates from that run on."""
        version = version_of(path)
        for update in reversed(self._updates):
            later = update.options["graph"] == path and self._places[update.slug] >= self._places[run.slug]
            if later and (record := self.read(update)).get("after") == version:
                version = record["before"]
        return version

    def _path(self, run: Run) -> Path:
        return self._plan.output / "records" / f"{run.slug}.json"
