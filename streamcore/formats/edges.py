"""What every reader produces, batches of edges, and what all readers of one import share."""

import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, Protocol

import numpy as np

from streamcore.formats.doubts import Doubt, FewValues, NeverAgain
from streamcore.formats.form import Form
from streamcore.formats.options import Grouping, ImportOptions, flag_of
from streamcore.formats.row_sink import RowSink
from streamcore.runtime.arrays.spill_array import Array
from streamcore.runtime.arrays.texts import Texts, decimal_texts, hashes_of, interleaved, lowered
from streamcore.runtime.errors import InputError, OptionError
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import F64, I64
from streamcore.runtime.process.parallel import Task, each, spans
from streamcore.runtime.tuning import TUNING

MAX_VERTICES = (1 << 32) - 1
NO_WEIGHTS: F64 = np.zeros(0, np.float64)
NO_PREFIXES, LEFT_RIGHT = ("", ""), ("left:", "right:")
MOST_PERIODS = 10_000  # each is a graph of its own, and has a line in the summary
_SHOWN_ROWS = 5  # of those that were skipped

_MOST_DOUBTS = 16  # that a body is asked to settle; each file of a folder may raise one
_MOST_NOTES = 12  # a folder of a thousand files must not give a thousand notes

Ids = I64 | Texts


class EdgeBatch(NamedTuple):
    ids: Ids  # source, target, source, target, ...
    weights: F64 = NO_WEIGHTS
    lone: int = 0  # pairs (v, v) that only declare a vertex, and are not self-loops
    lines: I64 | None = None  # of a table: the line or row of each edge, if some rows may have given none
    periods: I64 | None = None  # under --by: the number of each edge's


class EdgeSink(Protocol):
    def add(self, batch: EdgeBatch, worker: int) -> None:
        """Take a batch. Its arrays may be reused once this returns."""

    def make_room(self, nbytes: int) -> None:
        """Give memory back if the budget has less than `nbytes` free. Only while no thread adds."""


def paired(sources: Ids, targets: Ids, prefixes: tuple[str, str] = NO_PREFIXES) -> Ids:
    """Two columns as a batch's ids. Prefixes keep the two sides of a bipartite graph apart."""
    if isinstance(sources, Texts) or isinstance(targets, Texts) or prefixes != NO_PREFIXES:
        first, second = (ids if isinstance(ids, Texts) else decimal_texts(ids) for ids in (sources, targets))
        return interleaved(first, second, prefixes)
    return np.column_stack((sources, targets)).reshape(-1)


def check_vertex_count(count: int, subject: str = "The graph") -> None:
    if count > MAX_VERTICES:
        raise InputError(f"{subject} has more than {MAX_VERTICES:,} vertices, which is the most a store holds.")


class TwoKinds(NamedTuple):
    """The names of the ends suggest two kinds of thing. That matters only if some id turns up in both."""

    subject: str
    sure: bool


class Reading:
    """One import's options, its sink, and what it has guessed."""

    def __init__(self, job: Job, sink: EdgeSink, options: ImportOptions, rows: RowSink | None = None) -> None:
        """With `rows`, ids get no prefixes, and the caller keeps a bipartite table's sides apart itself."""
        self.job, self.options, self._sink, self.rows = job, options, sink, rows
        self.given = options  # in an update, `options` also has those of the store's import
        self.remembered: Form | None = None  # in an update: how the store's import was read
        self.form = Form.of(options)  # how this one is
        self.directed = bool(options.get("directed"))
        self.weighted = options.get("weight_column") is not None
        self.declared_directed = False
        self.size_lines = True  # whether a first row may count the vertices and edges
        self.chosen: dict[object, Any] = {}  # `Columns`, by a table's shape
        self.integer_ids = False  # whether these ids go with a graph's that are integers, so that `2.0` means 2
        self.has_text = False  # whether any id so far is no integer
        self.index_columns: set[str] = set()  # which some of pandas' files keep only in their metadata
        self.two_kinds: TwoKinds | None = None
        self.unrelated_ends = ""  # their names, if those are two kinds of thing should any row be a self-loop
        self.other_ends = ""  # the options for other readings, if the columns were guessed and others might do
        self.may_be_row_ids = False  # whether such an end had no id twice in the first rows
        self.by: Grouping | None = None
        self.periods: dict[str, int] = {}  # their names and numbers, in the order in which they were met
        self.partition: dict[str, str] = {}  # the columns in the names of the current file's folders
        self.folder_columns: set[str] | None = None  # those of --where that the first table took from there
        self.row_counts: Counter[str] = Counter()  # what --where has read, kept and skipped
        self.rewrite: Callable[[EdgeBatch], EdgeBatch] | None = None  # for each batch on its way to the sink
        self.why_no_edges = "the input has no rows"
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.skipped_rows = 0
        self._first_skipped: dict[tuple[str, str], list[int]] = {}
        self._doubts: list[Doubt] = []
        self._lock = threading.Lock()
        self.bodies: list[Body] | None = None  # if it is a list, readers leave there what others can read in parts

    def __getstate__(self) -> dict[str, Any]:
        """For another process, which must call `resume` before it reads or warns."""
        return {name: value for name, value in vars(self).items() if name not in ("job", "_sink", "_lock")}

    def resume(self, job: Job, sink: EdgeSink) -> None:
        self.job, self._sink, self._lock = job, sink, threading.Lock()

    def watch(self, table: Any, kind: str) -> None:
        """For a subclass. It is told each file's format, and then its table, before the ends are chosen."""

    def open_doubts(self) -> list[Doubt]:
        return [doubt.afresh() for doubt in self._doubts[-_MOST_DOUBTS:]]

    def branch(self, doubts: list[Doubt], encoding: str | None) -> "Reading":
        """For a part of a file, with a record of its own. `absorb` takes that back."""
        other = Reading(
            self.job, self._sink, self.options if encoding is None else {**self.options, "encoding": encoding}
        )
        other._doubts = [doubt.afresh() for doubt in doubts]
        return other

    def absorb(self, branch: "Reading", doubts: list[Doubt], lines: int) -> None:
        """`doubts` are those that the branch was given, and `lines` those of its file that came before its part."""
        self.has_text |= branch.has_text
        self.row_counts.update(branch.row_counts)
        for warning in branch.warnings:
            self.warn(warning)
        for (name, unit), first in branch._first_skipped.items():
            self.skip(name, unit, np.array(first) + lines)
            self.skipped_rows += branch.skipped_rows - len(first)
        asked = {doubt.message for doubt in doubts}
        standing: dict[str, Any] = {doubt.message: doubt for doubt in branch._doubts}
        self._doubts = [
            doubt
            for doubt in self._doubts
            if doubt.message not in asked or (doubt.message in standing and doubt.stands_with(standing[doubt.message]))
        ]

    def sides(self, declared: tuple[str, str] = NO_PREFIXES) -> tuple[str, str]:
        """The prefixes for an input that has `declared` those, given the options and the store that it goes into."""
        wanted = self.options.get("bipartite")
        if wanted is False:
            return NO_PREFIXES
        if declared == NO_PREFIXES and self.remembered and self.remembered.sides:
            return self.remembered.sides[0], self.remembered.sides[1]
        return LEFT_RIGHT if wanted and declared == NO_PREFIXES else declared

    def use_sides(self, prefixes: tuple[str, str]) -> None:
        if prefixes != NO_PREFIXES:
            self.form.sides = list(prefixes)

    def require_one_side(self, subject: str) -> None:
        if self.options.get("bipartite"):
            raise OptionError(f"{subject} has one set of vertices, so it has no two sides. Leave --bipartite out.")

    def warn_if_few_values(self, side: int, most: int, message: str) -> None:
        """Warn at the end, unless that end has had more than `most` distinct ids by then."""
        self._doubts.append(FewValues(side, most, message))

    def warn_if_never_again(self, ids: list[str], message: str) -> None:
        """Warn at the end, unless one of a row's text ids has turned up in another row by then."""
        self._doubts.append(NeverAgain([id.lower() for id in ids] if self.options.get("fold_case") else ids, message))

    def skip(self, name: str, unit: str, numbers: I64) -> None:
        """Count rows that cannot be edges. `unit` is what their numbers count."""
        with self._lock:
            self.skipped_rows += len(numbers)
            if (name, unit) in self._first_skipped or not self._first_skipped:
                first = self._first_skipped.setdefault((name, unit), [])
                first[:] = sorted(first + np.sort(numbers)[:_SHOWN_ROWS].tolist())[:_SHOWN_ROWS]

    @property
    def selects(self) -> bool:
        return self.by is not None or self.options.get("where") is not None

    def require_all_rows(self, subject: str) -> None:
        """For an input that has no columns."""
        given = [
            flag_of(name) for name in ("where", "source_scope", "target_scope") if self.given.get(name) is not None
        ]
        for option in given + ["--by"] * (self.by is not None):
            raise OptionError(f"{subject} is no table, so it has no columns for {option}. Leave that out.")

    def count_rows(self, **counts: int) -> None:
        with self._lock:
            self.row_counts.update(counts)

    def period_numbers(self, names: list[str]) -> I64:
        with self._lock:
            numbers = [self.periods.setdefault(name, len(self.periods)) for name in names]
        if len(self.periods) > MOST_PERIODS:
            raise InputError(
                f"--by gives over {MOST_PERIODS:,} graphs. Give a period, as in day:month, or use --where."
            )
        return np.array(numbers, np.int64)

    def _tell_of_condition(self) -> None:
        counts, condition = self.row_counts, self.options.get("where")
        if condition is None or not counts:
            return
        subject = "--where" if "where" in self.given else f"the import's --where {condition!r}"
        skipped = " and ".join(f"{counts[part]:,} {part}(s)" for part in ("file", "row group") if counts[part])
        unread = f"; it skipped {skipped} that cannot match" if skipped else ""
        self.notes.append(f"{subject} kept {counts['kept']:,} of {counts['read']:,} rows read{unread}")
        if not counts["kept"]:
            self.why_no_edges = f"no row meets {subject}"

    def finish(self) -> None:
        """Give the warnings that only the whole input could settle."""
        self._tell_of_condition()
        for doubt in self._doubts if not self.row_counts["unmatched"] else ():  # other rows might have settled them
            self.warn(doubt.message)
        for (name, unit), first in self._first_skipped.items():
            count, listed = self.skipped_rows, ", ".join(map(str, first))
            more = " and more" * (count > len(first))
            self.warn(f"skipped {count:,} row(s) that cannot be edges: {name}, {unit}(s) {listed}{more}")
        self._doubts, self._first_skipped = [], {}

    def note(self, text: str) -> None:
        if text not in self.notes and len(self.notes) < _MOST_NOTES:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        """Note a guess that may well be wrong."""
        if text not in self.notes and len(self.notes) < 2 * _MOST_NOTES:
            self.notes.append(text)
            self.warnings.append(text)
            self.job.progress.warn(text)

    @contextmanager
    def reserve(self, nbytes: int, purpose: str) -> Iterator[None]:
        """Hold memory for a library, with some left over for the sink. Not while threads add."""
        self._sink.make_room(nbytes)
        with self.job.budget.hold(nbytes, purpose):
            yield

    def room_for(self, nbytes: int) -> int:
        """As much of that as could be reserved now. Not while threads add."""
        self._sink.make_room(nbytes)
        return max(0, min(nbytes, self.job.budget.free))

    def array(self, count: int, dtype: type[np.generic]) -> Array:
        """A reserved buffer. Not while threads add."""
        self._sink.make_room(count * np.dtype(dtype).itemsize)
        return self.job.budget.array(count, dtype)

    def add(self, batch: EdgeBatch, worker: int) -> None:
        batch = batch if self.rewrite is None else self.rewrite(batch)
        if isinstance(batch.ids, Texts) and batch.ids.size:
            self.has_text = True
            batch = batch._replace(ids=lowered(batch.ids)) if self.options.get("fold_case") else batch
        if self._doubts and not batch.lone:
            keys = hashes_of(batch.ids) if isinstance(batch.ids, Texts) else batch.ids
            with self._lock:
                self._doubts = [doubt for doubt in self._doubts if doubt.stands(keys)]
        self._sink.add(batch, worker)

    def add_numbered(
        self,
        worker: int,
        sources: I64,
        targets: I64,
        weights: F64 = NO_WEIGHTS,
        prefixes: tuple[str, str] = NO_PREFIXES,
        symmetric: bool = False,
        mirror: float = 1,
    ) -> None:
        """Add edges between numbered vertices. A directed import takes a symmetric edge as two arcs.

        The second has `mirror` times the weight.
        """
        for start, stop in spans(0, len(sources), TUNING.batch_rows // 2):
            first, second, values = (sources[start:stop].copy(), targets[start:stop].copy(), weights[start:stop])
            self.add(EdgeBatch(paired(first, second, prefixes), values), worker)
            if symmetric and self.directed:
                back = (first != second) | (prefixes != NO_PREFIXES)
                values = mirror * values[back] if len(values) else values
                self.add(EdgeBatch(paired(second[back], first[back], prefixes[::-1]), values), worker)

    def add_lone(self, ids: Ids, worker: int, prefix: str = "") -> None:
        """Add vertices that may have no edge."""
        count = ids.size
        weights = np.zeros(count) if self.weighted else NO_WEIGHTS
        self.add(EdgeBatch(paired(ids, ids, (prefix, prefix)), weights, count), worker)

    def declare(self, first: int, count: int, prefix: str = "") -> None:
        """Add the vertices first, first + 1, ..."""

        def add(task: Task[tuple[int, int]]) -> None:
            self.add_lone(np.arange(*task.item), task.worker, prefix)

        each(spans(first, first + count, TUNING.batch_rows // 2), add, self.job.threads)


class Range(NamedTuple):
    body: int
    start: int  # in bytes of text, or in row groups
    stop: int
    encoding: str | None = None  # if an earlier range has settled it


class LineFault(NamedTuple):
    name: str
    line: int  # counted from the start of the range
    problem: str


class Findings(NamedTuple):
    reading: Reading
    details: Any  # for the body's `end`
    lines: int = 0
    encoding: str | None = None
    fault: LineFault | InputError | None = None


class Body(Protocol):
    """What is left of a file once all guesses are made. `readers/bodies` has other processes read ranges of it."""

    doubts: list[Doubt]
    work: int  # about as many bytes of plain text take as long to read

    def cuts(self, shares: Sequence[float]) -> list[int]:
        """Its start, a place near each of those shares of it, and its end, ascending. Some may be the same."""

    def read(self, reading: Reading, wanted: Range) -> Findings: ...

    def end(self, reading: Reading, found: Sequence[tuple[Any, int]]) -> None:
        """Say what the whole file showed, from each range's details and the count of lines before it."""
