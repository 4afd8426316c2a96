"""Reading a batch file into the list of its runs. docs/batches.md gives its form."""

import codecs
import itertools
import math
import os
import re
import tomllib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from streamcore.batch.expectations import read_expectations
from streamcore.batch.options import (
    MODULES,
    WRITTEN,
    choices_of,
    located,
    options_of,
    table_of_keys,
    unknown_key,
)
from streamcore.batch.plan import Plan, Run, slug_of
from streamcore.formats.options import REPEATS, ImportOptions
from streamcore.formats.sources.names import paths_of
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
_MOST_PICTURES = 12  # of one job's answers
_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}


def read_plan(config: str | os.PathLike[str], resources: dict[str, Any]) -> Plan:
    """`resources` are defaults beneath the file's own."""
    path = as_path(config, "A batch file")
    body = table_of_keys(str(path), _load(path), ("output", "about", "defaults", "graphs", "jobs"))
    folder, output = path.absolute().parent, body.get("output", f"{path.stem}-results")
    if not isinstance(output, str) or not output or "\0" in output:
        raise OptionError(f"{path}, key output: it must name a folder.")
    plan = Plan(path, Path(os.path.normpath(folder / Path(output).expanduser())), [], _text(str(path), body, "about"))
    every = {name for command in MODULES for name in options_of(command)}
    defaults = resources | table_of_keys(
        f"{path}, [defaults]", body.get("defaults", {}), {*every, *_CONTROLS} - {*WRITTEN}
    )
    graphs = table_of_keys(f"{path}, [graphs]", body.get("graphs", {}), None)
    stores = {name: _add_graph(plan, name, table, defaults) for name, table in graphs.items()}
    if not isinstance(jobs := body.get("jobs"), list) or not jobs:
        raise OptionError(f"{path} has no job. Begin each with a line [[jobs]], in double brackets.")
    for number, table in enumerate(jobs, 1):
        plan.runs.extend(_job_runs(plan, number, table, defaults, stores))
    runs = [_with_reading_defaults(plan, _with_earlier_outputs(plan, run), defaults) for run in plan.runs]
    plan.runs[:] = _with_pictures(plan, _imports_after_their_inputs(runs))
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


def _with_pictures(plan: Plan, runs: list[Run]) -> list[Run]:
    """Of the runs that ask one question, the last draws the answer. Budgets are mostly listed from the least up."""
    jobs: dict[str, dict[str, int]] = {}
    for place, run in enumerate(runs):
        if not run.prepares:
            jobs.setdefault(run.job, {})[run.question] = place
    for lasts in jobs.values():
        for place in list(lasts.values())[:_MOST_PICTURES]:
            runs[place] = replace(runs[place], picture=str(plan.output / "answers" / f"{runs[place].slug}.png"))
    return runs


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


def _text(place: str, table: dict[str, Any], key: str) -> str:
    if not isinstance(text := table.get(key, ""), str):
        raise OptionError(f"{place}, key {key}: it must be text in quotes, not {text!r}.")
    return " ".join(text.split())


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
    own = "input", "store", "generate", "download", "timeout", "vertices"
    table = table_of_keys(place, table, (*own, *_RESOURCES, *ImportOptions.__annotations__))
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
        run = Run(place, f"{command} {name}", command, options, {}, name, timeout=_controls(place, table)["timeout"])
        plan.runs.append(replace(run, prepares=True, download=_text(place, table, "download")))
        return target

    stem, source = plan.output / "graphs" / slug_of(name), table.get("input")
    if source is None:
        recipe = table_of_keys(f"{place}, key generate", table["generate"], ("kind", "size", "seed", "degree"))
        source = add("generate", recipe, f"{stem}.txt")
    reading = {key: value for key, value in (*defaults.items(), *table.items()) if _is_reading(key, value)}
    return add("import", {"inputs": source, "force": True, **reading}, f"{stem}.store")


def _check_required(place: str, command: str, options: dict[str, Any]) -> None:
    for name, action in options_of(command).items():
        if name not in options and (name == "graph" or (action.required and action.nargs != "*")):
            raise OptionError(f"{place}: {command} needs the key {name}.")


def _job_runs(plan: Plan, number: int, table: Any, defaults: dict[str, Any], stores: dict[str, str]) -> Iterator[Run]:
    place = f"{plan.path}, job {number}"
    table = table_of_keys(place, table, None)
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
    table = table_of_keys(place, table, ("name", "command", "about", "figures", "expect", *known, *_CONTROLS))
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
    expectations = list(read_expectations(place, table.get("expect", []), matrix))
    figures = figures if isinstance(figures := table.get("figures", []), list) else [figures]
    if not all(isinstance(name, str) for name in figures):
        raise OptionError(f'{place}, key figures: it must be a list of names, such as ["spread"], not {figures!r}.')
    controls |= {"about": _text(place, table, "about"), "figures": tuple(figures)}

    for repeat, values in itertools.product(range(1, repeats + 1), itertools.product(*matrix.values())):
        written = dict(zip(matrix, values, strict=True))
        options, graph = located(command, written, plan.path.absolute().parent), written.get("graph", "")
        graph = graph[0] if isinstance(graph, list) else graph
        if graph in stores:
            options["graph"] = stores[graph]
        elif graph and stores and not re.search(r"[./*?]", graph) and not os.path.exists(options["graph"]):
            choice(f"{place}, key graph: it", graph, [*stores, *sorted(taken)])
        varied = {key: value for key, value in written.items() if len(matrix[key]) > 1}
        own = tuple(one for one in expectations if all(written[key] == value for key, value in one.when.items()))
        run = Run(place, job, command, options, varied, graph, repeat * (repeats > 1), expectations=own, **controls)
        if "output" in known and "output" not in options:
            run = replace(run, options=options | {"output": str(plan.output / "tables" / f"{run.slug}.parquet")})
        yield run
