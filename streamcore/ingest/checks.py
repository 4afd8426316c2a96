"""Signs that another graph was read than the one meant, which only the whole input can show."""

import unicodedata
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from streamcore.formats.arrays import to_texts
from streamcore.formats.edges import Reading, TwoKinds
from streamcore.ingest.spool import Segment
from streamcore.ingest.vertex_table import SortedIds
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.arrays.texts import Texts, changed, hashes_of, lowered
from streamcore.runtime.errors import InputError, shown
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import I64, U64
from streamcore.runtime.process.parallel import Task, spans
from streamcore.runtime.sorting.external import Runs, Sorter
from streamcore.runtime.tuning import TUNING

_SIDES_REMEDY = "Give --bipartite to keep them apart, or --no-bipartite if the same id is the same vertex."
_COMPARED_IDS = 1 << 18
_FIRST_COMBINING = 0xCC  # in UTF-8, every character that normalizing can change begins with this byte or a higher


def check_sides(reading: Reading, segments: Sequence[Segment], ranks: SpillArray, lone: int) -> None:
    """Where the names of the ends suggest two kinds of thing, no id may be in both."""
    if reading.two_kinds is not None:
        runs, loops = side_keys(reading.job, segments, ranks)
        if has_both_sides(runs) or loops > lone:  # `lone` of the pairs (v, v) only declare a vertex, on no side
            tell_of_sides(reading, reading.two_kinds)


def tell_of_sides(reading: Reading, kinds: TwoKinds) -> None:
    if kinds.sure:
        raise InputError(f"{kinds.subject} are two kinds of thing, but some ids stand in both columns. {_SIDES_REMEDY}")
    reading.warn(sides_warning(kinds.subject))


def sides_warning(subject: str) -> str:
    return f"{subject} may be two kinds of thing, and the ids that stand in both were merged. {_SIDES_REMEDY}"


def side_keys(job: Job, segments: Sequence[Segment], ranks: SpillArray) -> tuple[Runs, int]:
    """The keys rank << 1 | side of all ends, but for the pairs (v, v), which it counts."""
    marks = job.budget.array(2 * max((segment.ids for segment in segments), default=0), np.uint8)
    sorter = Sorter(job, job.budget.spare, 2 * ranks.length, unique=True)
    loops = 0
    for segment in segments:
        marks[: 2 * segment.ids] = 0
        for start, stop in spans(segment.first_edge, segment.first_edge + segment.edges, TUNING.batch_rows):
            pairs = segment.spool.pairs.slice(2 * start, 2 * stop).reshape(-1, 2)
            pairs = pairs[pairs[:, 0] != pairs[:, 1]]
            marks[2 * pairs.astype(np.int64) + (0, 1)] = 1
            loops += stop - start - len(pairs)
        for start, stop in spans(0, segment.ids, TUNING.batch_rows):
            keys = 2 * ranks.slice(segment.first_slot + start, segment.first_slot + stop).astype(np.int64)
            sorter.add(0, (keys[:, None] + (0, 1)).reshape(-1)[marks[2 * start : 2 * stop] > 0].view(np.uint64))
    return sorter.finish(), loops


def has_both_sides(runs: Runs) -> bool:
    last, found = np.zeros(0, np.uint64), False

    def compare(keys: U64, _: U64, task: Task[Any]) -> None:
        nonlocal last, found
        with task.turn():
            for start, stop in spans(0, len(keys), TUNING.batch_rows):
                both = np.concatenate((last, keys[start:stop]))
                found, last = found or bool(((both[1:] ^ both[:-1]) == 1).any()), both[-1:]

    runs.drain(compare)
    return found


def check_spelling(reading: Reading, ids: SortedIds) -> None:
    for warning in misspellings(reading.job, ids, reading.options.get("fold_case") is None):
        reading.warn(warning)


def misspellings(job: Job, ids: SortedIds, by_case: bool) -> list[str]:
    """Warnings of two ids that differ only in whether an accent is a character of its own, or in letter case."""
    warnings = []
    if (name := _in_two_forms(job, ids)) is not None:
        warnings.append(two_forms(name))
    if by_case and ids.text and (name := _in_two_cases(ids)) is not None:
        warnings.append(
            f"ids such as {shown(name)} are written in upper and in lower case, and each form is a vertex of its own. "
            "Give --fold-case if they are one, or --no-fold-case if not."
        )
    return warnings


def two_forms(name: str) -> str:
    return (
        f"{shown(name)} is written in two Unicode forms, which are two vertices. "
        "If they are one, normalize the input to NFC."
    )


def _in_two_cases(ids: SortedIds) -> str | None:
    """Of many ids, it looks at a share that is picked by hash, and so has either both forms of an id or neither."""
    share, kept, has_capitals = 1 + ids.count // _COMPARED_IDS, [np.zeros(0, np.int64)], False
    for batch in ids.batches(0, ids.count):
        hashes = hashes_of(lower := lowered(texts := to_texts(batch)))
        kept.append(hashes[((hashes >> 20) % share == 0) & (np.diff(lower.offsets) > 2)])
        has_capitals |= lower is not texts
    hashes = np.sort(np.concatenate(kept)) if has_capitals else kept[0]
    for twice in hashes[1:][hashes[1:] == hashes[:-1]][:1]:
        for batch in ids.batches(0, ids.count):
            if (found := hashes_of(lowered(texts := to_texts(batch))) == twice).any():
                return texts.item(int(found.argmax()))
    return None


def _in_two_forms(job: Job, ids: SortedIds) -> str | None:
    for suspects in _changed_by_normalizing(job, ids) if ids.text else ():
        seen = np.zeros(len(suspects), bool)
        for batch in ids.batches(0, ids.count):
            texts = _normalized(to_texts(batch))
            hashes = hashes_of(texts)
            places = np.minimum(suspects.searchsorted(hashes), len(suspects) - 1)
            rows = np.flatnonzero(suspects[places] == hashes)
            again = np.ones(len(rows), bool)
            again[np.unique(places[rows], return_index=True)[1]] = False
            if len(twice := rows[again | seen[places[rows]]]):
                return texts.item(int(twice[0]))
            seen[places[rows]] = True
    return None


def _changed_by_normalizing(job: Job, ids: SortedIds) -> Iterator[I64]:
    """Sorted hashes of what such ids become, as many at a time as memory holds."""
    room, count = max(TUNING.batch_rows, min(ids.count, job.budget.spare // 32)), 0
    with job.budget.hold(room):  # for the caller's marks
        buffer = job.budget.array(room, np.int64)
        for batch in ids.batches(0, ids.count):
            texts = to_texts(batch)
            if (normal := _normalized(texts)) is texts:
                continue
            hashes = hashes_of(normal)
            hashes = hashes[hashes != hashes_of(texts)]
            if count + len(hashes) > room:
                buffer[:count].sort()
                yield buffer[:count]
                count = 0
            buffer[count : (count := count + len(hashes))] = hashes
        if count:
            buffer[:count].sort()
            yield buffer[:count]


def _normalized(texts: Texts) -> Texts:
    """In NFC; the same object if they are already."""
    if texts.data[texts.offsets[0] : texts.offsets[-1]].max(initial=0) < _FIRST_COMBINING:
        return texts
    return changed(texts, partial(unicodedata.normalize, "NFC"))
