"""The windows of an adjacency after some lists have changed their lengths.

They keep every rule of an import's, except that one may grow a little. Most keep their ends, and only count anew.
"""

import numpy as np

from streamcore.runtime.arrays.spill_array import Array
from streamcore.runtime.kernels.jit import I64, U32, kernel
from streamcore.store.format.schemas import window_limit
from streamcore.store.windows.adjacency import Adjacency


def recut(adjacency: Adjacency, window_arcs: int, vertices: U32, gains: I64, degrees: U32) -> Array:
    """Rows of first vertex, last vertex and arcs. `vertices` ascend, and have their `degrees` after the gains."""
    index = np.column_stack((adjacency.first, adjacency.last, adjacency.arcs)).astype(np.int64)
    if not len(index):
        return _cut(vertices, degrees.astype(np.int64), window_arcs)
    first, last = adjacency.first, adjacency.last
    owners = first.searchsorted(first[np.minimum(last.searchsorted(vertices), len(first) - 1)])
    stops = first.searchsorted(first[owners], side="right")
    np.add.at(index[:, 2], owners, gains)
    at_an_end = (vertices == first[owners]) | (vertices == last[owners])
    upset = (vertices < first[owners]) | (vertices > last[owners]) | (at_an_end & (degrees == 0))
    upset |= (degrees > window_arcs) | (stops > owners + 1) | (index[owners, 2] > window_limit(window_arcs))
    pieces, done = [], 0
    for owner, stop in np.unique(np.column_stack((owners, stops))[upset], axis=0).tolist():
        listed, lengths = first[owner : owner + 1], adjacency.arcs[owner:stop].sum(dtype=np.int64, keepdims=True)
        if first[owner] != last[owner]:
            listed, offsets, _, _ = adjacency.read(owner, 0)
            lengths = np.diff(offsets).astype(np.int64)
        own = slice(*owners.searchsorted([owner, owner + 1]).tolist())
        every = np.union1d(listed, vertices[own])
        sizes = np.zeros(len(every), np.int64)
        sizes[every.searchsorted(listed)] = lengths
        sizes[every.searchsorted(vertices[own])] = degrees[own]
        pieces += [index[done:owner], _cut(every, sizes, window_arcs)]
        done = stop
    return np.concatenate([*pieces, index[done:]])


def _cut(vertices: U32, lengths: I64, window_arcs: int) -> Array:
    out = np.empty(3 * (4 * int(lengths.sum()) // window_arcs + 2), np.int64)
    return out[: _fill(vertices, lengths, window_arcs, window_limit(window_arcs), out)].reshape(-1, 3)


@kernel
def _fill(vertices: U32, lengths: I64, window_arcs: int, limit: int, out: I64) -> int:
    at, room = 0, 0
    for index in range(len(vertices)):
        left, is_hub = lengths[index], lengths[index] > window_arcs
        while left:
            arcs = min(left, window_arcs)
            if is_hub or arcs > room:
                out[at], out[at + 2] = vertices[index], 0
                at, room = at + 3, limit
            out[at - 2], out[at - 1] = vertices[index], out[at - 1] + arcs
            left, room = left - arcs, 0 if is_hub else room - arcs
    return at
