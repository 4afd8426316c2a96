"""A part: the edges that one task has read and spooled, with the ids that it met."""

from enum import IntEnum
from pathlib import Path
from typing import Any, NamedTuple

from streamcore.cluster.shared_files import Shared, share
from streamcore.ingest.sink import SpoolingSink
from streamcore.ingest.spool import Segments
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job

_SAMPLES = 256


class IdKind(IntEnum):
    """How ids are spooled. Each kind can hold the ids of those before it."""

    SMALL = 0
    INTEGER = 1
    TEXT = 2


class SpooledPart(NamedTuple):
    kind: IdKind
    pairs: int
    lone: int  # of those pairs
    edges: Shared[tuple[Segments, SpillArray | None]]  # with each slot's rank in the part, unless the ids are small
    ids: Shared[Any]  # a bitmap of small ones, or else the sorted ids
    samples: list[tuple[Any, int]]  # some of the sorted ids, each with how many it stands for


def new_spooler(job: Job, kind: IdKind) -> SpoolingSink:
    """For ids of that kind, or a later one."""
    return SpoolingSink(job, text=kind == IdKind.TEXT, dense=kind == IdKind.SMALL)


def shared_part(job: Job, folder: Path, spooler: SpoolingSink, may_be_small: bool) -> SpooledPart | None:
    """End the spooler. None if it has no ids."""
    if not spooler.has_ids:
        return None
    ids: Any = spooler.end_unranked() if may_be_small else None
    kind, ranks, samples = IdKind.SMALL, None, []
    if ids is None:
        ids, ranks = spooler.rank()
        kind, step = IdKind.TEXT if ids.text else IdKind.INTEGER, -(-ids.count // _SAMPLES)
        samples = [(ids.item(index), step) for index in range(0, ids.count, step)]
    pairs = sum(segment.edges for segment in spooler.segments)
    edges: Shared[tuple[Segments, SpillArray | None]] = share(job, folder, (spooler.segments, ranks))
    return SpooledPart(kind, pairs, spooler.lone, edges, share(job, folder, ids), samples)
