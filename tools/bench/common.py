"""What the benchmarks share: running streamcore, checking it, and printing tables."""

import json
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

import streamcore as sc
from tools.bench.measure import files_of, measure, set_file_cache

MIB = 1 << 20


class Run(NamedTuple):
    seconds: float
    peak_bytes: int
    result: dict[str, Any]

    @property
    def cells(self) -> tuple[str, str]:
        return f"{self.seconds:.2f}", f"{self.peak_bytes / MIB:,.0f}"

    @property
    def plan(self) -> str:
        return f"{self.result['stats']['method']}, {len(self.result.get('trace', []))}"


class Bench(NamedTuple):
    folder: Path
    repeats: int
    cgroup: Path | None = None  # the folder of one that each command joins
    most_seconds: float | None = None  # after which a command is stopped, with TimeoutError

    def once(self, *words: object, memory: str, stdin: IO[bytes] | None = None) -> Run:
        """Run a command in its own process, and insist that it held its budget."""
        options = ["--memory", memory, "--scratch", self.folder, "--json"]
        join = ["sh", "-c", 'echo $$ > "$0/cgroup.procs" && exec "$@"', self.cgroup] if self.cgroup else []
        limit = ["timeout", self.most_seconds] if self.most_seconds else []
        command = [*join, *limit, sys.executable, "-m", "streamcore", *words, *options]
        run = measure(command, stdin=stdin, tree=words[0] == "run")
        result = json.loads(run.stdout)
        if run.peak_bytes > result["stats"]["budget_bytes"]:
            raise SystemExit(f"{words} peaked at {run.peak_bytes / MIB:.0f} MiB, over its budget of {memory}")
        return Run(run.seconds, run.peak_bytes, result)

    def run(self, name: str, source: Path, *words: object, memory: str, warm: bool = True) -> Run:
        """The median run by time, with the highest peak of all."""
        runs = []
        for _ in range(self.repeats):
            set_file_cache(source, warm)
            runs.append(self.once(name, source, *words, memory=memory))
        median = sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]
        return median._replace(peak_bytes=max(run.peak_bytes for run in runs))

    @contextmanager
    def place(self, name: str, gigabytes: float) -> Iterator[Path]:
        """A folder that is deleted afterwards."""
        if shutil.disk_usage(self.folder).free < gigabytes * 1e9:
            raise SystemExit(f"{name} needs {gigabytes:.0f} GB of free disk in {self.folder}; see --scratch")
        (folder := self.folder / name).mkdir()
        try:
            yield folder
        finally:
            shutil.rmtree(folder)


# Five shapes of graph, each of 30 to 65 M edges: the kind, its size, and its edges for each vertex.
SHAPES = (
    ("rmat", 22, None),
    ("web", 22, None),
    ("uniform", 4_000_000, None),
    ("preferential", 6_000_000, 10),
    ("road", 5000, None),
)


def generated(kind: str, size: int, path: Path, degree: int | None = None) -> Path:
    sc.generate_graph(kind, size, path, degree=degree)
    return path


def size_on_disk(path: Path) -> int:
    return sum(file.stat().st_size for file in files_of(path))


def heading(title: str, *columns: str) -> None:
    print(f"\n## {title}\n")
    row(*columns)
    print("|" + "---|" * len(columns))


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)
