"""Carrying out one run, on whichever machine, and saying what came of it."""

import hashlib
import json
import os
import platform
from contextlib import suppress
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import psutil

import streamcore
from streamcore.batch.options import arguments_of
from streamcore.batch.plan import Run
from streamcore.batch.watch import Watched, side_task, watch
from streamcore.cli.report import KEPT_IN_BATCH, REFUSED
from streamcore.formats.sources.names import is_remote, paths_of
from streamcore.runtime.errors import StreamcoreError, system_errors
from streamcore.runtime.files.scratch import RESUME_NOTICE
from streamcore.runtime.kernels.precompile import NOTICE
from streamcore.runtime.memory import machine

Record = dict[str, Any]

_WARNING = "streamcore: warning: "
_NO_ANSWER = ("stats", "summary", "notes", "kept")
_CURVE = "shell_sizes"  # is kept whole: its length is at most the root of twice the edges


def attempt(run: Run) -> Record:
    started = datetime.now(UTC).isoformat(timespec="seconds")
    try:
        with system_errors():
            watched = _watch(run)
            unusual = any(NOTICE in line or RESUME_NOTICE in line for line in watched.log)
            if (
                run.experiment
                and unusual
                and watched.status == 0
                and run.command != "update"
                and "save_sketches" not in run.options
            ):
                watched = _watch(run)  # a measurement is of all the work, and of no compiling
            return _record(run, watched) | {"started": started, "environment": _environment()}
    except StreamcoreError as error:
        return unstarted("failed", str(error))


def unstarted(status: str, message: str) -> Record:
    return {"status": status, "message": message, "stats": None}


def _watch(run: Run) -> Watched:
    for target in run.paths(written=True):
        if not is_remote(target):
            Path(target).parent.mkdir(parents=True, exist_ok=True)
    for path in paths_of(run.paths(written=False)) if run.drop_cache else ():
        _drop_from_cache(Path(path))
    if run.picture:
        Path(run.picture).parent.mkdir(exist_ok=True)
        Path(run.picture).unlink(missing_ok=True)
    return watch(["command", run.picture, *arguments_of(run.command, run.options)], run.timeout)


def _record(run: Run, watched: Watched) -> Record:
    record: Record = {"memory": watched.memory}
    record["warnings"] = [line.removeprefix(_WARNING) for line in watched.log if line.startswith(_WARNING)]
    if watched.status != 0:
        refused = watched.status == REFUSED and "larger disk" not in watched.problem
        stats = {"seconds": watched.seconds, "peak_rss_bytes": watched.peak_bytes}
        return record | unstarted("refused" if refused else "failed", watched.problem) | {"stats": stats}
    figures = watched.answer
    digest, stats = _digest(run, figures), figures.pop("stats")
    stats |= {"seconds": watched.seconds, "peak_rss_bytes": max(stats["peak_rss_bytes"], watched.peak_bytes)}
    summary = [line for line in figures.pop("summary") if not str(line).startswith("wrote ") or run.prepares]
    figures |= {key: one[:KEPT_IN_BATCH] for key, one in figures.items() if isinstance(one, list) and key != _CURVE}
    return record | {
        "status": "done",
        "message": "",
        "stats": stats,
        "figures": figures,
        "digest": digest,
        "summary": summary,
        "picture": os.path.isfile(run.picture),
    }


def _digest(run: Run, figures: dict[str, Any]) -> str:
    table = Path(run.options.get("output", ""))
    if table.suffix.lower() == ".parquet" and table.is_file():
        return str(side_task("digest", str(table)))
    if table.is_file():
        with open(table, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    answer = {key: value for key, value in figures.items() if key not in _NO_ANSWER}
    return hashlib.sha256(json.dumps(answer, sort_keys=True).encode()).hexdigest()


def _drop_from_cache(path: Path) -> None:
    if not hasattr(os, "posix_fadvise"):
        raise StreamcoreError("This system cannot drop files from its cache. Leave drop_cache out.")
    for name in path.rglob("*") if path.is_dir() else [path]:
        with suppress(OSError):
            if name.is_file():
                with open(name, "rb") as file:
                    os.fsync(file.fileno())  # only clean pages are dropped
                    os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _environment() -> dict[str, Any]:
    versions = {f"{name}_version": version(name) for name in ("numpy", "numba", "pyarrow")}
    return {
        "streamcore_version": streamcore.__version__,
        "python_version": platform.python_version(),
        **versions,
        "machine": platform.node(),
        "platform": platform.platform(),
        "processors": machine.processor_count(),
        "machine_memory_bytes": psutil.virtual_memory().total,
    }
