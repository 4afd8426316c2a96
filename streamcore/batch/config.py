"""Reading a batch file into the list of its runs. docs/batches.md gives its form."""

import codecs
import hashlib
import itertools
import math
import os
import re
import tomllib
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from streamcore.batch.options import MODULES, WRITTEN, choices_of, is_path, located, options_of, unknown_key
from streamcore.formats.options import REPEATS, ImportOptions
from streamcore.formats.sources.names import is_pattern, paths_of
from streamcore.formats.writers.targets import STORE_SUFFIX
from streamcore.runtime.errors import InputError, OptionError, as_path, choice
from streamcore.store.format.manifest import is_store

_RESOURCES = ("memory", "threads", "scratch", "file_cache")
# Keys of the runner's own, with their types and defaults.
_CONTROLS: dict[str, tuple[tuple[type, ...], str, Any]] = {
    "repeats": ((int,), "a whole number above 0", 1),
    "timeout": ((int, float), "a number of seconds above 0", None),
    "experiment": ((bool,), "true or false", False),
    "drop_cache": ((bool,), "true or false", False),
}
_MOST_RUNS = 100_000
_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}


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

    @property
    def name(self) -> str:
        varied = (f"{name}={value}" for name, value in self.varied.items())
        return " ".join([self.job, *varied, *[f"#{self.repeat}"] * (self.repeat > 0)])

    @property
    def slug(self) -> str:
        return _slug(self.name, "graph" * self.prepares)

    def paths(self, written: bool) -> list[str]:
        """What it writes, or what it reads."""
        chosen = {n: value for n, value in self.options.items() if (n in WRITTEN) == written and n != "scratch"}
        pairs = [(name, item) for name, v in chosen.items() for item in (v if isinstance(v, list) else [v])]
        return [item for name, item in pairs if is_path(self.command, name, item)]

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


def _slug(name: str, kind: str = "") -> str:
    """A file name that no text can turn into a path or an option."""
    plain = re.sub(r"[^A-Za-z0-9]+", "-", name).strip("-")[:80] or "job"
    return f"{plain}-{hashlib.sha256(f'{kind} {name}'.encode()).hexdigest()[:8]}"


def read_plan(config: str | os.PathLike[str], resources: dict[str, Any]) -> Plan:
    """`resources` are defaults beneath the file's own."""
    path = as_path(config, "A batch file")
    body = _table(str(path), _load(path), ("output", "defaults", "graphs", "jobs"))
    folder, output = path.absolute().parent, body.get("output", f"{path.stem}-results")
    if not isinstance(output, str) or not output or "\0" in output:
        raise OptionError(f"{path}, key output: it must name a folder.")
    plan = Plan(path, Path(os.path.normpath(folder / Path(output).expanduser())), [])
    every = {name for command in MODULES for name in options_of(command)}
    defaults = resources | _table(f"{path}, [defaults]", body.get("defaults", {}), {*every, *_CONTROLS} - {*WRITTEN})
    graphs = _table(f"{path}, [graphs]", body.get("graphs", {}), None)
    stores = {name: _add_graph(plan, name, table, defaults) for name, table in graphs.items()}
    if not isinstance(jobs := body.get("jobs"), list) or not jobs:
        raise OptionError(f"{path} has no job. Begin each with a line [[jobs]], in double brackets.")
    for number, table in enumerate(jobs, 1):
        plan.runs.extend(_job_runs(plan, number, table, defaults, stores))
    runs = [_with_reading_defaults(plan, _with_earlier_outputs(plan, run), defaults) for run in plan.runs]
    plan.runs[:] = _imports_after_their_inputs(runs)
    _check_targets(plan)
    return plan


def _with_earlier_outputs(plan: Plan, run: Run) -> Run:
    """A job's name stands for its output, wherever a path is read."""
    if not (paths := {path for path in run.paths(written=False) if not os.path.exists(path)}):
        return run
    folder, outputs = plan.path.absolute().parent, {}
    for other in plan.runs if run.prepares else itertools.takewhile(lambda other: other.job != run.job, plan.runs):
        if not other.prepares and (path := str(folder / other.job)) in paths:
            if path in outputs or "output" not in other.options:
                raise OptionError(f"{run.place}: the job {other.job} has no single output to stand for. Give a path.")
            outputs[path] = other.options["output"]

    def resolved(value: Any) -> Any:
        return list(map(resolved, value)) if isinstance(value, list) else outputs.get(value, value)

    return replace(run, options={name: v if name in WRITTEN else resolved(v) for name, v in run.options.items()})


def _with_reading_defaults(plan: Plan, run: Run, defaults: dict[str, Any]) -> Run:
    """They are for files. A store has been read already."""
    source = run.options.get("graph", run.options.get("table", run.options.get("inputs")))
    if run.prepares or source is None:
        return run
    path = Path(source[0] if isinstance(source, list) else source)
    made = [other.options.get("output") for other in plan.runs if other.command == "import"]
    if path.suffix == STORE_SUFFIX or str(path) in made or is_store(path):
        return run
    reading = {}
    for key, value in defaults.items():
        if _is_reading(key, value) and key in options_of(run.command):
            reading[key], *more = choices_of(f"{plan.path}, [defaults]", run.command, key, value)
            if more:
                raise OptionError(f"{plan.path}, [defaults], key {key}: it takes one value. Give the list in a job.")
    return replace(run, options=located(run.command, reading, plan.path.absolute().parent) | run.options)


def _imports_after_their_inputs(runs: list[Run]) -> list[Run]:
    """A graph is made before all jobs, unless one of them writes its input."""
    ordered = list(runs)
    for run in reversed([run for run in runs if run.prepares]):
        writers = [other for other in ordered if not other.prepares and run.reads_any(other.paths(written=True))]
        if writers:
            ordered.remove(run)
            ordered.insert(ordered.index(writers[-1]) + 1, run)
    return ordered


def _check_targets(plan: Plan) -> None:
    """No run may write what another writes, or what is read before it has been written."""
    writers: dict[Path, Run] = {}
    inputs = {plan.path.resolve()}
    for run in plan.runs:
        inputs |= {Path(path).resolve() for path in paths_of(run.paths(written=False))} - writers.keys()
        for target in (Path(path).resolve() for path in run.paths(written=True)):
            if not inputs.isdisjoint((target, *target.parents)):
                raise OptionError(f"{run.place}: writing {target} would change an input. Choose another name.")
            if writers.setdefault(target, run) is not run:
                raise OptionError(f"{run.place}: two runs would write {target}. Leave it out, or split the job.")


def _load(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path} ({error.strerror}). Give a TOML file of jobs.") from error
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    try:
        repr(body := tomllib.loads(re.sub(r"\r\n?", "\n", data.decode(encoding))))  # as a message might show it
        return body
    except UnicodeError as error:
        raise InputError(f"{path} is not UTF-8, which TOML must be. Save it in that encoding.") from error
    except RecursionError as error:
        raise InputError(
            f"{path} has lists or tables nested too deeply. No key of a job needs more than two levels."
        ) from error
    except tomllib.TOMLDecodeError as error:
        hint = " Write a path with backslashes in 'single quotes'." * ("\\" in str(error) or "hex" in str(error))
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from error


def _table(place: str, table: Any, known: Collection[str] | None) -> dict[str, Any]:
    """With keys checked, and written with underscores. Without `known`, they are the user's names."""
    if not isinstance(table, dict):
        raise OptionError(f"{place} must be a table of keys, not {table!r}.")
    if known is None:
        return table
    plain = {key.replace("-", "_"): value for key, value in table.items()}
    for key in plain:
        if key not in known:
            raise unknown_key(place, key, known)
    return plain


def _is_reading(key: str, value: Any) -> bool:
    """`repeats` is the reading option if it is text, and else the number of runs."""
    if key == "repeats":
        return any(item in tuple(REPEATS) for item in (value if isinstance(value, list) else [value]))
    return key in ImportOptions.__annotations__


def _controls(place: str, table: dict[str, Any]) -> dict[str, Any]:
    table = {key: value for key, value in table.items() if not _is_reading(key, value)}
    for name, (kinds, expected, _) in _CONTROLS.items():
        if name in table and (type(table[name]) not in kinds or not (kinds == (bool,) or table[name] > 0)):
            raise OptionError(f"{place}, key {name}: it must be {expected}, not {table[name]!r}.")
    return {name: table.get(name, default) for name, (_, _, default) in _CONTROLS.items()}


def _add_graph(plan: Plan, name: str, table: Any, defaults: dict[str, Any]) -> str:
    """Add the runs that make a graph, and return its store."""
    place, folder = f"{plan.path}, [graphs.{name}]", plan.path.absolute().parent
    table = _table(
        place, table, ("input", "store", "generate", "timeout", *_RESOURCES, "vertices", *ImportOptions.__annotations__)
    )
    table = {"vertex_file" if key == "vertices" else key: value for key, value in table.items()}
    if sum(key in table for key in ("input", "store", "generate")) != 1:
        raise OptionError(f"{place} needs exactly one of the keys input, store and generate.")
    if "store" in table:
        if len(table) > 1 or not isinstance(table["store"], str):
            raise OptionError(f"{place}: a store takes only its path, in quotes, since it is imported already.")
        return str(folder / Path(table["store"]).expanduser())

    def add(command: str, given: dict[str, Any], target: str) -> str:
        shared = {key: value for key, value in defaults.items() if key in _RESOURCES and not isinstance(value, list)}
        options = {}
        for key, value in (shared | {key: table[key] for key in _RESOURCES if key in table} | given).items():
            options[key], *more = choices_of(place, command, key, value)
            if more:
                raise OptionError(f"{place}, key {key}: a graph takes one value. Define a graph for each.")
        _check_required(place, command, options := located(command, options, folder) | {"output": target})
        timeout = _controls(place, table)["timeout"]
        plan.runs.append(Run(place, f"{command} {name}", command, options, {}, name, timeout=timeout, prepares=True))
        return target

    stem, source = plan.output / "graphs" / _slug(name), table.get("input")
    if source is None:
        recipe = _table(f"{place}, key generate", table["generate"], ("kind", "size", "seed", "degree"))
        source = add("generate", recipe, f"{stem}.txt")
    reading = {key: value for key, value in (*defaults.items(), *table.items()) if _is_reading(key, value)}
    return add("import", {"inputs": source, "force": True, **reading}, f"{stem}.store")


def _check_required(place: str, command: str, options: dict[str, Any]) -> None:
    for name, action in options_of(command).items():
        if name not in options and (name == "graph" or (action.required and action.nargs != "*")):
            raise OptionError(f"{place}: {command} needs the key {name}.")


def _job_runs(plan: Plan, number: int, table: Any, defaults: dict[str, Any], stores: dict[str, str]) -> Iterator[Run]:
    place = f"{plan.path}, job {number}"
    table = _table(place, table, None)
    if "command" not in table:
        near = [key for key in table if key.lower()[:3] in ("com", "cmd")]
        raise unknown_key(place, near[0], ["command"]) if near else OptionError(f"{place} needs the key command.")
    command = choice(f"{place}, key command: it", str(table["command"]), MODULES)
    known, taken = options_of(command), {run.job for run in plan.runs if not run.prepares}
    job = table.get("name", command if command not in taken else f"{command} (job {number})")
    if not isinstance(job, str) or not job.strip() or job in taken:
        raise OptionError(f"{place}, key name: it must be text that names no other job, not {job!r}.")
    place = f"{place} ({job})"
    if "vertices" in table and "vertices" not in known and "vertex_file" in known:
        table = {"vertex_file" if key == "vertices" else key: value for key, value in table.items()}
    table = _table(place, table, ("name", "command", *known, *_CONTROLS))
    inherited = {key: value for key, value in defaults.items() if not _is_reading(key, value)}
    table = inherited | ({"graph": next(iter(stores))} if len(stores) == 1 and "graph" not in defaults else {}) | table
    controls = _controls(place, table)
    repeats = controls.pop("repeats")
    if not _is_reading("repeats", table.get("repeats")):
        table.pop("repeats", None)
    matrix = {key: choices_of(place, command, key, value) for key, value in table.items() if key in known}
    if controls["experiment"] and "fresh" in known:
        matrix["fresh"] = [True]
    _check_required(place, command, matrix)
    if math.prod(map(len, matrix.values())) * repeats + len(plan.runs) > _MOST_RUNS:
        raise OptionError(f"{place} makes more than {_MOST_RUNS:,} runs. Shorten its lists.")

    for repeat, values in itertools.product(range(1, repeats + 1), itertools.product(*matrix.values())):
        written = dict(zip(matrix, values, strict=True))
        options, graph = located(command, written, plan.path.absolute().parent), written.get("graph", "")
        graph = graph[0] if isinstance(graph, list) else graph
        if graph in stores:
            options["graph"] = stores[graph]
        elif graph and stores and not re.search(r"[./*?]", graph) and not os.path.exists(options["graph"]):
            choice(f"{place}, key graph: it", graph, [*stores, *sorted(taken)])
        varied = {key: value for key, value in written.items() if len(matrix[key]) > 1}
        run = Run(place, job, command, options, varied, graph, repeat * (repeats > 1), **controls)
        if "output" in known and "output" not in options:
            run = replace(run, options=options | {"output": str(plan.output / "tables" / f"{run.slug}.parquet")})
        yield run
