"""The weights of a store's indexes after an update: the old ones as they were, and one for each new vertex."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from streamcore.centrality.options import DAMPING
from streamcore.communities.index.metadata import Index
from streamcore.communities.index.read import index_weights
from streamcore.communities.options import NAMED_WEIGHTS
from streamcore.communities.weights import Weights, key_of
from streamcore.formats.arrays import to_arrow
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.errors import InputError, StoreError
from streamcore.runtime.job import Job
from streamcore.store.graph import Graph
from streamcore.store.vertices.matching import match
from streamcore.store.vertices.table import read_vertex_table
from streamcore.update.changes import ChangeSet, listed

_DROP = "or give --drop-indexes"


def _is_named(index: Index) -> bool:
    return index.weights_key in NAMED_WEIGHTS


def check_indexes(graph: Graph, indexes: list[Index], adding: ChangeSet, given: bool) -> None:
    """Refuse, before anything is written, an update that would lose an index."""
    if any("weights" not in index.table_names for index in indexes):
        raise StoreError(f"An index of {graph.path} lacks the tables that updates need. Build it again, {_DROP}.")
    if adding.unknown and not given and not all(map(_is_named, indexes)):
        raise _unweighted(next(adding.new_ids()), "Give them in a file with --weights")


def _unweighted(ids: pa.Array, remedy: str) -> InputError:
    return InputError(f"The store's index needs a weight for each new vertex: {listed(ids)}. {remedy}, {_DROP}.")


def weights_after(
    job: Job, old: Graph, new: Graph, index: Index, adding: ChangeSet, given: SpillArray | None, others: list[Index]
) -> Weights:
    """Given weights are for the indexes of a user's weights, or for the named ones if there are no others."""
    key, before = index.weights_key, index_weights(job, index)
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
            stayed = numbers.slice(start, start := start + len(matches.found))[matches.found]
            weights.put(matches.vertices[matches.found], before.take(stayed))

    for names, _, _, vertices, (degrees,) in match(job, new, adding.new_ids(), ["degree"]):
        if given is not None and (not _is_named(index) or all(map(_is_named, others))):
            if np.isnan(values := given.take(vertices)).any():
                raise _unweighted(names.take(to_arrow(np.flatnonzero(np.isnan(values)))), "Add them to --weights")
        else:  # its degree on arrival, or the least PageRank that there is
            values = (
                degrees.astype(np.float64) if key == "degree" else np.full(len(degrees), (1 - DAMPING) / new.vertices)
            )
        weights.put(vertices, values)
    if (adding.unknown or new.vertices != old.vertices) and not _is_named(index):
        key = key_of(weights.take(batch.vertices) for batch in read_vertex_table(job, new, []))
    weights.set_resident(job, 0)
    return Weights.fixed(key, weights)
