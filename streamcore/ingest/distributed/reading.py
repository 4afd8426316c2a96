"""Reading on workers. One makes the guesses, all read the files' bodies, and one adds up what they found.

Each task spools ids in the narrowest way that fits its own. A task whose way is too narrow for the others' is repeated.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from streamcore.cluster.session import Session
from streamcore.cluster.shared_files import Shared
from streamcore.cluster.worker_pool import WorkerPool
from streamcore.formats.edges import Findings, Reading
from streamcore.formats.options import ImportOptions
from streamcore.formats.readers.bodies import Part, corrected, divide, end_bodies, read_part
from streamcore.ingest.distributed.parts import IdKind, SpooledPart, new_spooler, shared_part
from streamcore.ingest.sink import SpoolingSink
from streamcore.ingest.spooling import spool, spool_listed_vertices
from streamcore.runtime.errors import InputError, OptionError
from streamcore.runtime.job import Job

Name = str | os.PathLike[str]


class _Outcome(NamedTuple):
    value: Any
    spooled: SpooledPart | None


# From a session and the narrowest kind of id that it may use. Repeating one gives the same value.
_Step = Callable[[Session, IdKind], _Outcome]


def _take(session: Session, step: _Step, kind: IdKind) -> _Outcome:
    return step(session, kind)


def _spooled(session: Session, spooler: SpoolingSink, reading: Reading) -> SpooledPart | None:
    """The check of two sides needs each id's slot."""
    return shared_part(session.job, session.folder, spooler, may_be_small=reading.two_kinds is None)


def _guess(paths: list[Path], options: ImportOptions, count: int, session: Session, kind: IdKind) -> _Outcome:
    """It also reads whatever has no body to leave: other formats, and archives."""
    reading = Reading(session.job, spooler := new_spooler(session.job, kind), options)
    reading.bodies = []
    spool(reading, spooler, paths)
    return _Outcome((session.share(reading), divide(reading.bodies, count)), _spooled(session, spooler, reading))


def _read(guessed: Shared[Reading], part: Part, session: Session, kind: IdKind) -> _Outcome:
    (reading := guessed.open(session.job)).resume(session.job, spooler := new_spooler(session.job, kind))
    found = read_part(reading, part)
    return _Outcome(found, _spooled(session, spooler, reading) if found[-1].fault is None else None)


def _end(
    guessed: Shared[Reading],
    parts: list[Part],
    found: list[list[Findings]],
    has_ids: bool,
    session: Session,
    kind: IdKind,
) -> _Outcome:
    (reading := guessed.open(session.job)).resume(session.job, spooler := new_spooler(session.job, kind))
    end_bodies(reading, parts, found)
    spool_listed_vertices(reading, has_ids or spooler.has_ids)
    return _Outcome(session.share(reading), _spooled(session, spooler, reading))


def read_on_workers(
    pool: WorkerPool, job: Job, names: Sequence[Name], options: ImportOptions, count: int
) -> tuple[Reading, list[SpooledPart]]:
    """In about `count` parts, which all have one kind of id."""
    done: list[tuple[_Step, SpooledPart | None]] = []

    def widest() -> IdKind:
        return max((spooled.kind for _, spooled in done if spooled), default=IdKind.SMALL)

    def take(stage: str, steps: Sequence[_Step]) -> list[_Outcome]:
        return pool.map(job, stage, _take, [(step, widest()) for step in steps])

    def take_one(stage: str, step: _Step) -> Any:
        (outcome,) = take(stage, [step])
        done.append((step, outcome.spooled))
        return outcome.value

    listed, paths = options.get("vertex_file"), [Path(name).absolute() for name in names]
    if listed is not None:
        options = {**options, "vertex_file": Path(listed).absolute()}
    as_given = partial(_as_given, [*names, *filter(None, [listed])])
    with _reworded(as_given):
        told, parts = take_one("looking at the input", partial(_guess, paths, options, count))
        early = list(map(as_given, told.open(job).warnings))  # now, since they may explain an error that follows
        for warning in early:
            job.progress.warn(warning)
        if parts:
            outcomes: dict[Part, _Outcome] = {}
            while missing := [part for part in parts if part not in outcomes]:
                outcomes |= zip(missing, take("reading", [partial(_read, told, part) for part in missing]), strict=True)
                parts = corrected(parts, [outcomes[part].value for part in parts])
            done += [(partial(_read, told, part), outcomes[part].spooled) for part in parts]
            found, has_ids = [outcomes[part].value for part in parts], any(spooled for _, spooled in done)
            told = take_one("reading", partial(_end, told, parts, found, has_ids))
        narrow = [(step, spooled) for step, spooled in done if spooled and spooled.kind < widest()]
        pool.discard(one for _, spooled in narrow for one in (spooled.edges, spooled.ids))
        again = take("reading again, for wider ids", [step for step, _ in narrow])

    (reading := told.open(job)).resume(job, SpoolingSink(job))
    reading.notes, reading.warnings = list(map(as_given, reading.notes)), list(map(as_given, reading.warnings))
    reading.why_no_edges, reading.unrelated_ends = as_given(reading.why_no_edges), as_given(reading.unrelated_ends)
    if reading.two_kinds is not None:
        reading.two_kinds = reading.two_kinds._replace(subject=as_given(reading.two_kinds.subject))
    for warning in reading.warnings:
        if warning not in early:
            job.progress.warn(warning)
    kept = [spooled for _, spooled in done if spooled and spooled.kind == widest()]
    return reading, kept + [outcome.spooled for outcome in again if outcome.spooled]


def _as_given(names: Sequence[Name], text: str) -> str:
    """Workers have other working folders, and so get whole paths. Messages name files as the user did."""
    for path in map(Path, names):
        text = text.replace(str(path.absolute()), str(path))
    return text


@contextmanager
def _reworded(reword: Callable[[str], str]) -> Iterator[None]:
    try:
        yield
    except (InputError, OptionError) as error:
        raise type(error)(reword(str(error))) from None
