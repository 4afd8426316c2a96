"""`peek`: what the first rows of a file hold, and how it would be read."""

from contextlib import suppress
from typing import Any, Unpack

from streamcore.engine.results.tables import Result
from streamcore.formats.columns.ends import Candidate, Judge
from streamcore.formats.columns.signs import Profile
from streamcore.formats.columns.table import Table
from streamcore.formats.edges import EdgeBatch, Reading
from streamcore.formats.options import with_weights_implied
from streamcore.formats.readers.dispatch import prepare_for, read_edges
from streamcore.formats.sources.names import paths_of
from streamcore.runtime.docstrings import documented
from streamcore.runtime.errors import InputError
from streamcore.runtime.job import running
from streamcore.runtime.settings import Settings
from streamcore.store.options import GraphOptions, split_options

_MOST_ROWS = 20_000
_MOST_COLUMNS, _SHOWN_VALUES, _SHOWN_READINGS = 200, 3, 3


class _Enough(Exception):
    pass


class _Head:
    rows = 0

    def add(self, batch: EdgeBatch, worker: int) -> None:
        self.rows += batch.ids.size // 2
        if self.rows > _MOST_ROWS:
            raise _Enough

    def make_room(self, nbytes: int) -> None:
        """It holds no memory."""


class _Watching(Reading):
    """It keeps what the first table showed."""

    format = ""
    table: Table | None = None
    profiles: tuple[Profile, ...] = ()
    ranked: tuple[Candidate, ...] = ()

    def watch(self, table: Any, kind: str) -> None:
        self.format = self.format or kind
        if table is not None and self.table is None:
            judge, self.table = Judge(table, list(range(max(2, table.width)))), table
            self.profiles = tuple(map(judge.profile, range(min(table.width, _MOST_COLUMNS))))
            self.ranked = tuple(judge.ranked())

    def warn(self, text: str) -> None:
        self.warnings += [text] * (text not in self.warnings)

    def count_rows(self, **counts: int) -> None:
        super().count_rows(**counts)
        if self.row_counts["read"] > _MOST_ROWS:  # --where may keep none of them
            raise _Enough


class Peek(Result):
    """`columns` has the `name`, `type`, `distinct` values and a `sample` of each, in the first `rows` rows.

    `source` and `target` are the names of the ends, or their positions from 1. They are None if the format has no
    columns, or if the table would be refused. `reasons` say why they are chosen, and `options` would pin that choice.
    `doubts` are the warnings and the refusal that the head of the file gives. `readings` are the likeliest pairs.
    """

    _KEYS = ("format", "rows", "columns", "source", "target", "reasons", "doubts", "options", "readings", "notes")

    def __init__(self, reading: _Watching, refusal: list[str]) -> None:
        table, form = reading.table, reading.form
        self.format, self.notes = reading.format, reading.notes
        self.rows = max((len(profile.sample) for profile in reading.profiles), default=0)
        self.columns = [_described(profile, place) for place, profile in enumerate(reading.profiles, 1)]
        self.doubts = (
            reading.warnings + refusal + [f"unless later rows differ: {d.message}" for d in reading.open_doubts()]
        )
        self.source: str | int | None = None
        self.target: str | int | None = None
        self.options, self.reasons = f"--format {self.format}" * (table is None), list[str]()
        self.readings = [
            {
                "options": table.options_for(*one.ends),
                "points": one.points(),
                "for": one.reasons(1),
                "against": one.reasons(-1),
            }
            for one in reading.ranked[:_SHOWN_READINGS]
            if table is not None
        ]
        if table is not None and form.width:
            self.source, self.target = (table.name(end) or end + 1 for end in form.ends)
            self.options = table.options_for(*form.ends) + " --bipartite" * (form.sides == ["left:", "right:"])
            signs = [sign for one in reading.ranked if set(one.ends) == set(form.ends) for sign in one.signs]
            self.reasons = [sign.reason for sign in sorted(signs, key=lambda sign: -sign.points) if sign.points > 0]
        if subject := reading.two_kinds.subject if reading.two_kinds else reading.unrelated_ends:
            self.doubts.append(f"{subject} may be two kinds of thing. If so, and if they share ids, give --bipartite")
        self.stats = reading.job.stats("peek")


def _described(profile: Profile, place: int) -> dict[str, Any]:
    kind = "integer" if profile.is_whole else "number" if profile.is_numeric else "text"
    kind = "time" if profile.are_dates else kind
    return {
        "name": profile.name or place,
        "type": kind if profile.values else "empty",
        "distinct": len(profile.counts),
        "sample": [value[:200] for value in list(profile.counts)[:_SHOWN_VALUES]],
    }


@documented
def peek(source: Any, **options: Unpack[GraphOptions]) -> Peek:
    """Look at the head of a file: its columns, which of them would be read as the ends, and why.

    Parameters
    ----------
    source : path, list of paths, or object
        Anything that `import_graph` reads. Of an iterator or a stream, the rows that it looks at are used up.
    <reading>
    <resources>

    Returns
    -------
    Peek
        With `format`, `columns`, `source`, `target`, `doubts` and `options`. A table that an import would refuse has
        that refusal among its doubts.

    Raises
    ------
    <errors>

    Examples
    --------
    >>> import streamcore as sc
    >>> sc.peek("edges.txt").options
    '--source-column 1 --target-column 2'
    """
    resources, given = split_options(options)
    prepare_for(source)
    with running(Settings().overridden(resources)) as job, job.single_threaded(True):
        reading, refusal = _Watching(job, _Head(), with_weights_implied(given)), []
        try:
            with suppress(_Enough):
                read_edges(reading, paths_of(source) or source)
        except InputError as error:
            if reading.table is None:
                raise
            refusal.append(str(error))
        return Peek(reading, refusal)
