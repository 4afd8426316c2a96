"""The weights of a store's indexes after an update: the old ones as they were, and one for each new vertex."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from streamcore.centrality.pagerank import DAMPING
from streamcore.communities.index.read import index_weights
from streamcore.communities.options import NAMED_WEIGHTS
from streamcore.communities.weights import Weights, key_of
from streamcore.formats.arrays import to_arrow
from streamcore.formats.options import ImportOptions
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.errors import InputError, StoreError
from streamcore.runtime.job import Job
from streamcore.store.graph import Graph
from streamcore.store.results.tables import Bundle
from streamcore.store.vertices.matching import match
from streamcore.store.vertices.table import read_vertex_table
from streamcore.store.vertices.values import read_entries
from streamcore.update.changes import ChangeSet, listed

_DROP = "or give --drop-indexes"


def _is_named(index: Bundle) -> bool:
    return index.facts["name"].partition("-")[2] in NAMED_WEIGHTS


def check_indexes(graph: Graph, indexes: list[Bundle], adding: ChangeSet, given: bool) -> None:
    """Refuse, before anything is written, an update that would lose an index."""
    if any("weights" not in index.facts["tables"] for index in indexes):
        raise StoreError(f"An index of {graph.path} lacks the tables that updates need. Build it again, {_DROP}.")
    if adding.unknown and not given and not all(map(_is_named, indexes)):
        raise _unweighted(next(adding.new_ids()), "Give them in a file with --weights")


def _unweighted(ids: pa.Array, remedy: str) -> InputError:
    return InputError(f"The store's index needs a weight for each new vertex: {listed(ids)}. {remedy}, {_DROP}.")


def given_weights(job: Job, graph: Graph, source: Any, options: ImportOptions) -> SpillArray:
    """By vertex number, or NaN. Entries for other vertices than the graph's are passed over."""
    weights, numbers = SpillArray(job, np.float64, graph.vertices), SpillArray(job, np.float64)
    for start, batch in weights.batches():
        weights.write(start, np.full(len(batch), np.nan))

    def ids() -> Iterator[pa.Array]:
        for names, values in read_entries(job, graph, source, options):
            numbers.append(values + 0.0)
            yield names

    start = 0
    for names, found, _, vertices, _ in match(job, graph, ids()):
        vertices, values = vertices[found], numbers.slice(start, start := start + len(found))[found]
        repeated = np.append(False, vertices[1:] == vertices[:-1])[: len(vertices)] | ~np.isnan(weights.take(vertices))
        if repeated.any():
            raise InputError(
                f"--weights repeats {names[int(np.flatnonzero(found)[repeated][0])].as_py()!r}. Give it one."
            )
        weights.put(vertices, values)
    return weights


def weights_after(
    job: Job, old: Graph, new: Graph, index: Bundle, adding: ChangeSet, given: SpillArray | None, others: list[Bundle]
) -> Weights:
    """Given weights are for the indexes of a user's weights, or for the named ones if there are no others."""
    key, before = index.facts["name"].partition("-")[2], index_weights(job, index)
    weights = SpillArray(job, np.float64, new.vertices, job.budget.spare // 2)
    if new._manifest.base == old._manifest.base:
        for start, batch in before.batches():
            weights.write(start, batch)
    else:
        numbers, start = SpillArray(job, np.uint32), 0

        def ids() -> Iterator[pa.Array]:
            for vertices, (names,), _ in read_vertex_table(job, old, ["id"]):
                numbers.append(vertices)
                yield names

        for matches in match(job, new, ids()):
            weights.put(matches.vertices, before.take(numbers.slice(start, start := start + len(matches.found))))

    for names, _, _, vertices, (degrees,) in match(job, new, adding.new_ids(), ["degree"]):
        if given is not None and (not _is_named(index) or all(map(_is_named, others))):
            if np.isnan(values := given.take(vertices)).any():
                raise _unweighted(names.take(to_arrow(np.flatnonzero(np.isnan(values)))), "Add them to --weights")
        else:  # its degree on arrival, or the least PageRank that there is
            values = (
                degrees.astype(np.float64) if key == "degree" else np.full(len(degrees), (1 - DAMPING) / new.vertices)
            )
        weights.put(vertices, values)
    if adding.unknown and not _is_named(index):
        key = key_of(weights.take(batch.vertices) for batch in read_vertex_table(job, new, []))
    weights.set_resident(job, 0)
    return Weights.fixed(key, weights)
