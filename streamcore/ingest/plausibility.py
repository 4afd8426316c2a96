"""Signs, in the graph that a table gave, that it was misread. They need no names, and so fit any kind of table."""

import re
import shlex
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from streamcore.formats.arrays import to_arrow, to_numpy
from streamcore.formats.edges import Reading
from streamcore.ingest.checks import sides_warning
from streamcore.runtime.errors import shown
from streamcore.runtime.job import Job
from streamcore.store.graph import Graph
from streamcore.store.properties import Properties
from streamcore.store.vertices.table import read_vertex_table

_COMPARED_IDS = 32  # of each batch of the vertex table: so many at even steps, and so many of the highest degree
_MOST_COMPARED = 2000
_PLACEHOLDER = re.compile(r"[\[(<]?(unknown|missing|deleted|undefined|none|null|n/a|(0x)?0{8,})[\])>]?", re.IGNORECASE)
_TRAITS: tuple[Callable[[str], object], ...] = (re.compile(r"\d").search, re.compile(r"[^\W_]").match)


class Guesses(NamedTuple):
    """As a `Reading` has them."""

    unrelated_ends: str = ""
    other_ends: str = ""
    may_be_row_ids: bool = False
    are_given: bool = True  # whether options have named both ends, or the format has

    @staticmethod
    def of(reading: Reading) -> "Guesses":
        are_given = not reading.form.width or {"source_column", "target_column"} <= reading.options.keys()
        return Guesses(reading.unrelated_ends, reading.other_ends, reading.may_be_row_ids, are_given)


def doubts_of_counts(guesses: Guesses, rows: int, loops: int, vertices: int, edges: int) -> Iterator[str]:
    if edges and rows >= 5 and 5 * loops >= 4 * rows and not guesses.are_given:
        remedy = guesses.other_ends or "Name the ends with --source-column and --target-column; see `streamcore peek`."
        yield f"{loops:,} of {rows:,} rows join a vertex to itself, so the two columns may say the same. {remedy}"
    elif loops and guesses.unrelated_ends:
        yield sides_warning(guesses.unrelated_ends)
    if guesses.other_ends and guesses.may_be_row_ids and vertices > edges == rows >= 1000:
        yield f"every row brings a new vertex, so one end may be an id of the row. {guesses.other_ends}"
    if guesses.other_ends and rows >= max(1000, 50 * vertices**2):
        yield f"{rows:,} rows gave only {vertices:,} vertices, so the ends may be categories. {guesses.other_ends}"


def odd_hub(job: Job, graph: Graph) -> tuple[str, int] | None:
    """The id and the degree of the vertex with the most neighbors, if it looks like a mark for a missing id."""
    if not 3 <= graph.max_degree < graph.vertices - 1:  # the center of a star may well be called otherwise
        return None
    hub, most, others, sides = "", 0, list[str](), tuple(Properties(graph).form.sides)
    for _, (ids, column), _ in read_vertex_table(job, graph, ["id", "degree"]):
        degrees = to_numpy(column, np.uint32)
        if not Properties(graph).text_ids:  # only the least can be 0 or -1, far below the others
            least, *later = ids[:2].to_pylist()
            is_apart = later and (least < 0 <= later[0] or (least == 0 and later[0] > 1000 * graph.vertices))
            return (str(least), graph.max_degree) if is_apart and degrees[0] == graph.max_degree else None
        if degrees.max() > most:
            hub, most = ids[int(degrees.argmax())].as_py(), int(degrees.max())
        if len(others) < _MOST_COMPARED or degrees.max() > most // 8:
            rows = np.append(
                np.linspace(0, len(ids) - 1, _COMPARED_IDS, dtype=int), np.argsort(degrees)[-_COMPARED_IDS:]
            )
            others = others[-_MOST_COMPARED:] + ids.take(to_arrow(np.unique(rows))).to_pylist()
    side = next((prefix for prefix in sides if hub.startswith(prefix)), "")
    others = [name.removeprefix(side) for name in others if name != hub and name.startswith(side)]
    hub = hub.removeprefix(side)
    is_odd = len(others) >= 4 and any(not trait(hub) and all(map(trait, others)) for trait in _TRAITS)
    return (hub, most) if is_odd or _PLACEHOLDER.fullmatch(hub) else None


def hub_warning(name: str, degree: int) -> str:
    option = f"--null={shlex.quote(name)}"
    return (
        f"{shown(name)} has the most neighbors, {degree:,}, and does not look like the other ids. If it is a missing "
        f"value, give {option} --on-bad-row skip"
    )
