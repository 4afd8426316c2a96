"""`run_batch`: checking a plan, and taking its runs in order."""

import json
import os
import re
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any, Unpack

from streamcore.batch.attempt import Record, attempt, unstarted
from streamcore.batch.config import read_plan
from streamcore.batch.expectations import checked
from streamcore.batch.plan import Plan, Run, names_any
from streamcore.batch.records import RunRecords, check_folder, owning, version_of
from streamcore.batch.result import Batch, Outcome
from streamcore.batch.watch import side_task
from streamcore.cluster.options import local_workers
from streamcore.cluster.worker_pool import WorkerPool
from streamcore.formats.sources.names import is_remote
from streamcore.formats.writers.targets import STORE_SUFFIX, suffix_of
from streamcore.runtime.docstrings import documented
from streamcore.runtime.errors import InputError, OptionError, system_errors
from streamcore.runtime.progress import Progress
from streamcore.runtime.settings import Resources, Settings
from streamcore.runtime.sizes import MIB, as_option

_RUNNER_BYTES = 48 * MIB  # this process, which imports none of the large libraries
_CHANGE_STORES = ("import", "index", "update", "generate")


@documented
def run_batch(
    config: str | os.PathLike[str],
    *,
    dry_run: bool = False,
    force: bool = False,
    strict: bool = False,
    cluster: str | None = None,
    client: Any = None,
    **resources: Unpack[Resources],
) -> Batch:
    """Run the jobs of a TOML file, each in its own process, and write their tables and a report.

    A job that fails, or misses a figure that the file expects of it, is recorded, and the rest go on. `memory` bounds
    every job. It, `threads` and `scratch` are defaults, which the file overrides.

    Parameters
    ----------
    config : path
        The TOML file.
    dry_run : bool, default False
        Only check the file and list its jobs.
    force : bool, default False
        Run finished jobs again. Otherwise those whose inputs and options have not changed are skipped.
    strict : bool, default False
        A job that is refused for its budget makes `ok` false, as one that fails does.
    <cluster>
    <resources>

    Returns
    -------
    Batch
        With `ok`, a record for each of its `jobs`, and the path of the `report`.

    Raises
    ------
    OptionError
        If the file has a mistake. It is checked whole before any job runs.
    <cluster errors>

    Examples
    --------
    >>> import pathlib, streamcore as sc
    >>> _ = pathlib.Path("night.toml").write_text('[[jobs]]\\ncommand = "cores"\\ngraph = "edges.txt"')
    >>> [(job["name"], job["status"]) for job in sc.run_batch("night.toml", dry_run=True).jobs]
    [('cores', 'planned')]
    """
    began, settings = time.perf_counter(), Settings().overridden(resources)
    most = None if settings.memory is None else settings.limit() - _RUNNER_BYTES * Settings.whole_process
    scratch = None if settings.scratch is None else os.path.abspath(settings.scratch)
    shared = {
        "memory": most and max(1, most),
        "threads": settings.threads,
        "scratch": scratch,
        "file_cache": settings.file_cache,
    }
    with system_errors(), WorkerPool(cluster, client) as pool:
        plan = read_plan(config, {name: value for name, value in shared.items() if value is not None})
        check_folder(plan.output)
        needs = _check(plan)
        runner = _Runner(plan, force, most, settings.reporter())
        if dry_run:
            records = [runner.foresee(run) | need for run, need in zip(plan.runs, needs, strict=True)]
            return Batch(plan, list(map(Outcome, plan.runs, records)), None, began, settings, strict)
        with owning(plan.output):
            if pool:
                for memory in {str(run.options["memory"]) for run in plan.runs if "memory" in run.options}:
                    if local_workers(cluster) > 1:  # so many jobs go at once
                        Settings(memory).checked_limit(local_workers(cluster))
                pool.connect(replace(settings, memory=pool.budget_of_each(settings)), runner.progress)
                pool.require(plan.output / "records")
            outcomes = runner.run_all(pool)
            _compare(outcomes, runner.progress)
            rows = [{"run": asdict(run) | {"name": run.name}, **record} for run, record in outcomes]
            request = {"title": plan.path.name, "about": plan.about, "folder": str(plan.output), "rows": rows}
            for warning in side_task("report.page", request):
                runner.progress.warn(warning)
        return Batch(plan, outcomes, plan.output / "report.html", began, settings, strict)


def _check(plan: Plan) -> list[dict[str, Any]]:
    """Raise for the first mistake. Returns each run's least budget."""
    requests = []
    directed: dict[str, bool] = {}  # for each path that an earlier run writes
    for run in plan.runs:
        pending = [path for path in run.paths(written=False) if names_any(path, directed)]
        if (missing := run.missing_inputs(directed)) and not run.download:
            raise InputError(
                f"{run.place}: {missing[0]} does not exist. Paths count from the folder of the batch file."
            )
        is_directed = directed.get(run.options.get("graph", ""), False)
        if run.command == "subgraph":
            with suppress(OSError, ValueError, KeyError, TypeError):  # unless its graph is a store already
                is_directed |= json.loads(Path(run.options["graph"], "manifest.json").read_bytes())["directed"]
        requests.append({"command": run.command, "options": run.options, "pending": pending, "directed": is_directed})
        for path in run.paths(written=True):
            is_store = run.command == "import" or suffix_of(path) == STORE_SUFFIX
            directed[path] = is_store and (is_directed or bool(run.options.get("directed")))
    needs: list[dict[str, Any]] = side_task("dry_run", requests)
    for run, need in zip(plan.runs, needs, strict=True):
        if "problem" in need:  # a key is its option without the dashes
            raise OptionError(f"{run.place}: {re.sub(r'(?<![^ ])--?(?=[a-z])', '', need['problem'])}")
    return needs


class _Runner:
    def __init__(self, plan: Plan, force: bool, most: int | None, progress: Progress) -> None:
        self._plan, self._force, self._most, self.progress = plan, force, most, progress
        self._records = RunRecords(plan)
        self._lost: dict[str, Record] = {}  # paths that an earlier run should have written, and why it did not
        self._coming: set[str] = set()
        self._outcomes: dict[str, Outcome] = {}

    def foresee(self, run: Run) -> Record:
        if absence := self._absence(run):
            self._lost |= dict.fromkeys(run.paths(written=True), _for_later_runs(run, absence))
            return absence
        fingerprint = self._records.fingerprint(run, self._records.versions(run))
        if not self._force and not run.reads_any(self._coming) and self._records.finished(run, fingerprint):
            return unstarted("skipped", "")
        self._coming.update(run.paths(written=True), [run.options["graph"]] if run.command == "update" else [])
        return unstarted("planned", "")

    def _absence(self, run: Run) -> Record | None:
        """Of its own input, or of a graph that it needs."""
        if run.download and (missing := run.missing_inputs(self._coming)):
            place = os.path.relpath(missing[0], self._plan.path.absolute().parent)
            return unstarted("absent", f"The graph {run.graph} is not at {place}. Get it from {run.download}")
        lost = (record for path, record in self._lost.items() if run.reads_any([path]))
        return next((record for record in lost if record["status"] == "absent"), None)

    def run_all(self, pool: WorkerPool) -> list[Outcome]:
        for wave in self._waves():
            if pool:
                pool.deal(wave, lambda worker, run: self._take(run, partial(worker.run, attempt)))
            else:
                for run in wave:
                    self._take(run, attempt)
        return [self._outcomes[run.slug] for run in self._plan.runs]

    def _waves(self) -> Iterator[list[Run]]:
        """Consecutive runs that may go at once, since none changes what another reads."""
        wave: list[Run] = []
        written: set[str] = set()
        for run in self._plan.runs:
            alone = run.command in _CHANGE_STORES or (wave and wave[-1].command in _CHANGE_STORES)
            if wave and (alone or run.reads_any(written)):
                yield wave
                wave, written = [], set()
            wave.append(run)
            written.update(run.paths(written=True))
        yield wave

    def _take(self, run: Run, carry_out: Callable[[Run], Record]) -> None:
        versions = self._records.versions(run)
        fingerprint = self._records.fingerprint(run, versions)
        lost = (record for path, record in self._lost.items() if run.reads_any([path]))
        if obstacle := self._absence(run) or next(lost, None):
            record = obstacle
        elif not self._force and (finished := self._records.finished(run, fingerprint)):
            record = finished | {"status": "skipped"}
        elif obstacle := self._obstacle(run, versions):
            record = obstacle
        else:
            replaces = self._force or self._records.has_made_its_outputs(run)
            self._records.forget(run)
            record = carry_out(_replacing(run) if replaces else run)
            record |= {"fingerprint": fingerprint, "outputs": self._records.outputs(run)}
            record |= {"made_outputs": True} if replaces else {}
            if run.command == "update":
                record |= {"before": versions[run.options["graph"]], "after": version_of(run.options["graph"])}
            self._records.write(run, record)
        record = checked(record, run.expectations)  # after it is saved, so that other expectations need no new run
        if record["status"] in ("failed", "refused", "absent"):
            changed = [*run.paths(written=True), *([run.options["graph"]] if run.command == "update" else [])]
            self._lost |= dict.fromkeys(changed, _for_later_runs(run, record))
        self._outcomes[run.slug] = Outcome(run, record)
        cost = f" in {record['stats']['seconds']:.1f} s" if record["status"] == "done" else ""
        self.progress.note(f"[{len(self._outcomes)}/{len(self._plan.runs)}] {run.name}: {record['status']}{cost}")

    def _obstacle(self, run: Run, versions: dict[str, str]) -> Record | None:
        if self._most is not None and (budget := Settings(str(run.options["memory"])).limit()) > max(1, self._most):
            return unstarted("refused", f"It needs --memory {as_option(budget + _RUNNER_BYTES)} for the whole batch.")
        if not self._force and any(
            not is_remote(path) and version != version_of(path) for path, version in versions.items()
        ):
            return unstarted("failed", "This batch has updated its store since. Use --force to run all of it again.")
        return None


def _for_later_runs(run: Run, record: Record) -> Record:
    """What becomes of those that need this one's output."""
    if record["status"] == "absent":
        return unstarted("absent", f"It needs the graph {run.graph}." if run.prepares else record["message"])
    cause = "missed an expected figure" if "digest" in record else "did not finish"
    return unstarted(record["status"], f"It needs {run.name}, which {cause}.")


def _replacing(run: Run) -> Run:
    """A command replaces a table, but not a store or saved sketches. A job may, so that it can be run again."""
    if (sketches := Path(run.options.get("save_sketches", os.devnull), "sketches.json")).is_file():
        for name in ("choosing.bin", "judging.bin", sketches.name):
            sketches.with_name(name).unlink(missing_ok=True)
    return replace(run, options={"force": True, **run.options}) if run.command in ("import", "subgraph") else run


def _compare(outcomes: list[Outcome], progress: Progress) -> None:
    """Flag the runs of a job that should have had one answer, and had not."""
    groups: dict[str, list[Outcome]] = {}
    for outcome in outcomes:
        run, record = outcome
        if "digest" in record and run.command != "update":
            groups.setdefault(run.question, []).append(outcome)
    for group in groups.values():
        differ = len({record["digest"] for _, record in group}) > 1
        for _, record in group:
            record["answers_differ"] = differ
        if differ:
            progress.warn(f"the answers of {group[0].run.job} differ between budgets, threads, methods or repeats")
