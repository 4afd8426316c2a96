"""Checking runs before any starts: each command goes as far as its first job, with all its own checks."""

import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import streamcore
from streamcore.batch.options import WRITTEN, arguments_of, options_of
from streamcore.cli.parser import parse
from streamcore.formats.writers.targets import packing_of, suffix_of
from streamcore.runtime.errors import OptionError, StreamcoreError
from streamcore.runtime.memory import floor
from streamcore.runtime.settings import DryRunEnded, Settings
from streamcore.store.format.manifest import is_store

_ROOMY = "1GiB"  # whether a budget is enough is for the run to find


def side_task(runs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """For each run, its `problem` or its `least` budget. `pending` are paths that an earlier run will write."""
    Settings.dry_run = True
    return [_dry_run(run["command"], run["options"], run["pending"], run["directed"]) for run in runs]


def _dry_run(command: str, options: dict[str, Any], pending: list[str], directed: bool) -> dict[str, Any]:
    known, graph = options_of(command), options.get("graph")
    imported = graph is not None and is_store(Path(graph))
    trial = {name: value for name, value in options.items() if name != "weights" or value not in pending}
    for name in WRITTEN:  # a run replaces what it wrote before, and makes the folders
        if name in trial:
            trial[name] = os.path.join(
                tempfile.gettempdir(), f"{secrets.token_hex(8)}{suffix_of(trial[name])}{packing_of(trial[name])}"
            )
    if graph in pending and "directed" in known:
        trial |= {"graph": os.devnull, "directed": directed or options.get("directed")}
    try:
        Settings(None if (memory := options.get("memory")) is None else str(memory))
        args = parse(arguments_of(command, trial | {"memory": _ROOMY}))
        args.run(args)
    except OptionError as error:
        return {"problem": str(error)}
    except (DryRunEnded, StreamcoreError):  # the others are about files, which may change before it runs
        pass
    least = floor.LEAST_PROCESS_BYTES
    if imported:
        with suppress(StreamcoreError):
            info = streamcore.store_info(str(graph))
            least = info.min_memory_bytes.get(command, least)
            if command == "cores":
                least = info.min_memory_bytes_by_method.get(options.get("method", ""), least)
    return {"least": least + floor.PLOT_BYTES * ("plot" in options), "exact": imported or graph is None}
