"""What was kept with the old generation, made right for the new one. PageRank and the hierarchy stay behind."""

import numpy as np

from streamcore.communities.index import maintenance
from streamcore.communities.index.metadata import Index
from streamcore.cores.options import MODES
from streamcore.cores.plan import decompose
from streamcore.cores.repair import repair
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import U32
from streamcore.store.graph import Graph
from streamcore.store.results import vertex_values
from streamcore.update.arcs import Edits
from streamcore.update.changes import ChangeSet
from streamcore.update.delta import counted_edges
from streamcore.update.weights import weights_after


def carry_over(
    job: Job,
    old: Graph,
    new: Graph,
    edits: Edits | None,
    indexes: list[Index],
    adding: ChangeSet,
    given: SpillArray | None,
) -> tuple[str | None, int]:
    """Returns whether core numbers were "repaired" or "recomputed", and the index's levels computed again."""
    weights = [
        weights_after(job, old, new, index, adding, given, indexes) if adding.unknown or edits is None else None
        for index in indexes
    ]
    method, levels, names = None, 0, vertex_values.kept_names(old)
    for mode in MODES:
        indexed = bool(indexes) and mode == "undirected"
        if not indexed and f"cores-{mode}" not in names:
            continue
        if edits is None:
            decompose(job, new, mode)
            method = "recomputed"
            continue
        deleted, inserted = counted_edges(edits, mode)
        before = (
            vertex_values.recall(job, old, f"cores-{mode}", nbytes=job.budget.spare // 8)
            or decompose(job, old, mode).cores
        )
        was = before.take(deleted.reshape(-1))
        cores, how = _update_cores(job, old, new, mode, before, deleted, inserted)
        method = min(method or how, how)  # "recomputed" if any was
        if indexed:
            ends = np.concatenate((deleted, inserted), axis=1)
            lesser = np.concatenate([c.reshape(2, -1).min(axis=0) for c in (was, cores.take(inserted.reshape(-1)))])
            once, is_new = ends[0] < ends[1], np.arange(len(lesser)) >= deleted.shape[1]
            changed = maintenance.Changed(ends[:, once], lesser[once], is_new[once])
            for index, extended in zip(indexes, weights, strict=True):
                levels += maintenance.carry(job, new, index, extended, cores, changed)
    for index, moved in zip(indexes, weights, strict=True):
        if edits is None and moved is not None:
            levels += maintenance.rebuild(job, new, index, moved)
    return method, levels


def _update_cores(
    job: Job, old: Graph, new: Graph, mode: str, before: SpillArray, deleted: U32, inserted: U32
) -> tuple[SpillArray, str]:
    cores = SpillArray(job, np.uint32, new.vertices, job.budget.spare // 3)
    for start, batch in before.batches():
        cores.write(start, batch)
    if repaired := repair(job, new, mode, cores, deleted, inserted):
        vertex_values.amend(job, old, new, f"cores-{mode}", before, cores)
    before.close()
    if repaired:
        return cores, "repaired"
    cores.close()
    return decompose(job, new, mode).cores, "recomputed"
