"""A batch as a list of runs."""

import hashlib
import json
import os
import re
from collections.abc import Collection
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from streamcore.batch.expectations import Expectation
from streamcore.batch.options import WRITTEN, changes_answer, is_path
from streamcore.formats.sources.names import is_pattern, is_remote, paths_of


@dataclass(frozen=True)
class Run:
    """One process. `varied` are the options that tell it from its job's other runs, as they were written."""

    place: str  # in the file, for messages
    job: str
    command: str
    options: dict[str, Any]
    varied: dict[str, Any]
    graph: str = ""
    repeat: int = 0  # from 1, or 0 if there are no repeats
    timeout: float | None = None
    experiment: bool = False
    drop_cache: bool = False
    prepares: bool = False  # it makes a graph for the jobs
    download: str = ""  # where its input can be had. It may then be absent
    about: str = ""
    figures: tuple[str, ...] = ()  # of the answer, for the report to compare
    expectations: tuple[Expectation, ...] = ()
    picture: str = ""  # where it draws its answer for the report, if it does

    @property
    def name(self) -> str:
        varied = (f"{name}={value}" for name, value in self.varied.items())
        return " ".join([self.job, *varied, *[f"#{self.repeat}"] * (self.repeat > 0)])

    @property
    def slug(self) -> str:
        return slug_of(self.name, "graph" * self.prepares)

    @property
    def question(self) -> str:
        """The same for the runs of a job that must give one answer."""
        options = {name: value for name, value in self.options.items() if changes_answer(self.command, name)}
        return json.dumps([self.job, options], sort_keys=True)

    def paths(self, written: bool) -> list[str]:
        """What it writes, or what it reads."""
        chosen = {n: value for n, value in self.options.items() if (n in WRITTEN) == written and n != "scratch"}
        pairs = [(name, item) for name, v in chosen.items() for item in (v if isinstance(v, list) else [v])]
        return [item for name, item in pairs if is_path(self.command, name, item)]

    def missing_inputs(self, coming: Collection[str]) -> list[str]:
        """Those that neither exist nor are among the paths that earlier runs will write."""
        paths = map(str, paths_of([path for path in self.paths(written=False) if not names_any(path, coming)]))
        return [p for p in paths if not (is_remote(p) or os.path.exists(p) or os.path.exists(f"{p}.graph"))]

    def reads_any(self, paths: Collection[str]) -> bool:
        return any(names_any(own, paths) for own in self.paths(written=False))


def names_any(name: str, paths: Collection[str]) -> bool:
    """Whether an input is one of the paths, or a pattern that one of them will match."""
    if name in paths or not is_pattern(name):
        return name in paths
    return any(Path(path).match(name) or ("**" in name and fnmatchcase(path, name)) for path in paths)


@dataclass(frozen=True)
class Plan:
    path: Path
    output: Path
    runs: list[Run]
    about: str = ""


def slug_of(name: str, kind: str = "") -> str:
    """A file name that no text can turn into a path or an option."""
    plain = re.sub(r"[^A-Za-z0-9]+", "-", name).strip("-")[:80] or "job"
    return f"{plain}-{hashlib.sha256(f'{kind} {name}'.encode()).hexdigest()[:8]}"
