"""Many small cascades that advance together, one pass at a time.

Every (cascade, vertex) reached is an entry, found through a hash table. Entries that still have to spread
are chained by the window that holds their list. Between sweeps, finished cascades leave and new ones come.
One that outgrows a bit for each vertex leaves as a giant, to be run by a BitParallelCascades.
"""

from typing import NamedTuple

import numpy as np

from streamcore.engine.window import Window
from streamcore.influence.cascades.single import Sink
from streamcore.influence.model import (
    Arcs,
    Model,
    cascade_key,
    live_neighbors,
    may_spread,
    start_count,
    start_vertex,
)
from streamcore.runtime.kernels.hashing import scramble
from streamcore.runtime.kernels.jit import I64, U8, U32, helper, kernel, signed, subroutine, unsigned
from streamcore.runtime.memory.budget import Budget

_ENTRY_BYTES = 20  # three words, and two cells of the table
_SLOT_BYTES = 40  # a number, two counts and a status, and the copies that `collect` makes
_ENTRIES_PER_SLOT = 8
_END, _SPREAD = 0xFFFFFFFF, 0xFFFFFFFE  # links: the end of a chain, and an entry in none
_RUNNING, _FINISHED, _GIANT, _EVICTED = range(4)
_USED, _SLOTS, _STALLED = range(3)


class _State(NamedTuple):
    owners: U32  # by entry: its cascade's slot
    vertices: U32
    links: U32
    table: U32
    chains: U32  # by window
    first_vertices: U32
    cascades: I64  # by slot, oldest first
    sizes: U32
    pending: U32
    statuses: U8
    counts: I64
    largest: int


def giant_size(model: Model) -> int:
    """Run as bits, a cascade takes a quarter of a byte for each vertex, as this many entries do."""
    return max(4, len(model.lengths) // (4 * _ENTRY_BYTES))


class BatchedCascades:
    """For one thread at a time."""

    def __init__(self, budget: Budget, model: Model, first_vertices: U32, nbytes: int) -> None:
        self._model = model
        entries = max(8, min(1 << 30, nbytes // (_ENTRY_BYTES + _SLOT_BYTES // _ENTRIES_PER_SLOT)))
        slots = max(2, entries // _ENTRIES_PER_SLOT)
        words = [
            budget.array(size, np.uint32) for size in (entries, entries, entries, 2 * entries, len(first_vertices))
        ]
        by_slot = [budget.array(slots, kind) for kind in (np.int64, np.uint32, np.uint32, np.uint8)]
        self._collecting_room = budget.array(slots * (_SLOT_BYTES - 17), np.uint8)  # stands for NumPy's temporaries
        largest = min(entries // 2, giant_size(model))
        self._state = _State(*words, first_vertices, *by_slot, np.zeros(3, np.int64), largest)  # type: ignore[arg-type,call-arg]
        self._state.chains[:] = _END
        self._live = np.empty(model.chunk + 1, np.uint32)
        self._done = self._done_entries = self.visited = 0
        self._was_full = False  # after a stall none come until a sweep has had room, so the oldest get on

    @property
    def idle(self) -> bool:
        return not self._state.counts[_SLOTS]

    def wants(self, window: int) -> bool:
        return bool(self._state.chains[window] != _END)

    def vacancies(self) -> int:
        """How many more cascades are likely to fit, by the sizes seen so far."""
        state = self._state
        used, slots = state.counts[:2].tolist()
        starts = max(1, len(self._model.seeds))
        mean = (self._done_entries + used + 32 * starts) / (self._done + slots + 1)
        room = (len(state.owners) // 2 - used) / max(mean, starts)
        return max(int(self.idle), min(len(state.cascades) - slots, int(room)) * (not self._was_full))

    def admit(self, cascades: I64) -> None:
        _admit(self._state, self._model, cascades)

    def take(self, window: int) -> int:
        """Detach a window's chain, for `spread`."""
        chain, self._state.chains[window] = self._state.chains[window], _END
        return int(chain)

    def spread(self, chain: int, window: Window, chances: U32, piece: int, before: int) -> None:
        _spread(self._state, self._model, chain, window, Arcs(window.neighbors, chances, piece, before), self._live)

    def settle(self, chain: int) -> None:
        """End a chain's turn, once it has spread through every window of its span."""
        self.visited += _settle(self._state, chain)

    def unfinished(self) -> I64:
        """Give up the cascades that are still here."""
        return self._state.cascades[: self._state.counts[_SLOTS]].copy()

    def collect(self, sink: Sink, more_waiting: bool) -> tuple[I64, I64]:
        """Between sweeps. Returns the giants, and the cascades that had to give up their room."""
        state = self._state
        used, slots, stalled = state.counts.tolist()
        self._was_full = bool(stalled)
        statuses, sizes, cascades = state.statuses[:slots], state.sizes[:slots], state.cascades[:slots]
        statuses[(statuses == _RUNNING) & (state.pending[:slots] == 0)] = _FINISHED
        running = np.cumsum(sizes * (statuses == _RUNNING), dtype=np.int64)
        left = int(running[-1]) if slots else 0
        # Rebuilding the table costs as much as the entries that stay, so it waits until it pays.
        if left and not stalled and (not more_waiting or 4 * left > 3 * used):
            return cascades[:0], cascades[:0]
        if stalled:
            statuses[(statuses == _RUNNING) & (running > max(state.largest, len(state.owners) * 3 // 4))] = _EVICTED
        finished = statuses == _FINISHED
        total = _gather_finished(state)
        sink(cascades[finished], sizes[finished], state.table[:total])
        gone = finished | (statuses == _GIANT)
        self._done += int(gone.sum())
        self._done_entries += int(sizes[gone].sum(dtype=np.int64))
        giants, evicted = cascades[statuses == _GIANT], cascades[statuses == _EVICTED]
        _compact(state)
        return giants, evicted


@helper
def _cell(state: _State, slot: int, vertex: int) -> int:
    """The cell that holds the entry, or the empty one where it would go."""
    table = state.table
    cell = signed((unsigned(scramble(slot << 32 | vertex)) >> unsigned(32)) * unsigned(len(table)) >> unsigned(32))
    while table[cell]:
        entry = signed(table[cell]) - 1
        if state.vertices[entry] == vertex and state.owners[entry] == slot:
            break
        cell = cell + 1 if cell + 1 < len(table) else 0
    return cell


@subroutine
def _enqueue(state: _State, entry: int) -> None:
    """Chain an entry to the first window of its vertex's list."""
    firsts, vertex = state.first_vertices, state.vertices[entry]
    window, high = 0, len(firsts)
    while window < high:
        middle = (window + high) // 2
        window, high = (middle + 1, high) if firsts[middle] < vertex else (window, middle)
    if window == len(firsts) or firsts[window] > vertex:
        window -= 1
    state.links[entry], state.chains[window] = state.chains[window], entry
    state.pending[state.owners[entry]] += 1


@subroutine
def _reach(state: _State, model: Model, slot: int, key: int, vertex: int) -> bool:
    """Returns False if there is no room."""
    cell, entry = _cell(state, slot, vertex), state.counts[_USED]
    if state.table[cell] or state.statuses[slot] != _RUNNING:
        return True
    if state.sizes[slot] >= state.largest:
        state.statuses[slot] = _GIANT
        return True
    if entry == len(state.owners):
        state.counts[_STALLED] = 1
        return False
    state.owners[entry], state.vertices[entry], state.links[entry] = slot, vertex, _SPREAD
    state.table[cell] = state.counts[_USED] = entry + 1
    state.sizes[slot] += 1
    if may_spread(model, key, vertex):
        _enqueue(state, entry)
    return True


@kernel
def _admit(state: _State, model: Model, cascades: I64) -> None:
    for cascade in cascades:
        slot, key = state.counts[_SLOTS], cascade_key(model, cascade)
        state.cascades[slot], state.sizes[slot], state.pending[slot], state.statuses[slot] = cascade, 0, 0, _RUNNING
        state.counts[_SLOTS] += 1
        for index in range(start_count(model)):
            if not _reach(state, model, slot, key, start_vertex(model, key, index)):
                state.statuses[slot] = _EVICTED


@kernel
def _spread(state: _State, model: Model, entry: int, window: Window, arcs: Arcs, live: U32) -> None:
    while entry != _END and not state.counts[_STALLED]:
        slot, vertex = signed(state.owners[entry]), signed(state.vertices[entry])
        row, high = 0, len(window.vertices) - 1
        while row < high:
            middle = (row + high) // 2
            row, high = (middle + 1, high) if window.vertices[middle] < vertex else (row, middle)
        if state.statuses[slot] == _RUNNING:
            start, stop, key = window.offsets[row], window.offsets[row + 1], cascade_key(model, state.cascades[slot])
            own = Arcs(arcs.neighbors[start:stop], arcs.chances[start:stop], arcs.piece, arcs.before)
            for other in live[: live_neighbors(model, key, vertex, own, live[:0], live)]:
                _reach(state, model, slot, key, signed(other))
        entry = signed(state.links[entry])


@kernel
def _settle(state: _State, entry: int) -> int:
    """Returns the chain's length. After a stall it is queued again: spreading twice reaches the same vertices."""
    length = 0
    while entry != _END:
        following, state.links[entry] = signed(state.links[entry]), _SPREAD
        state.pending[state.owners[entry]] -= 1
        if state.counts[_STALLED]:
            _enqueue(state, entry)
        entry, length = following, length + 1
    return length


@kernel
def _gather_finished(state: _State) -> int:
    """Write the finished cascades' members over the table. Their `pending` serve as cursors."""
    total = 0
    for slot in range(state.counts[_SLOTS]):
        if state.statuses[slot] == _FINISHED:
            state.pending[slot], total = total, total + signed(state.sizes[slot])
    for entry in range(state.counts[_USED]):
        owner = state.owners[entry]
        if state.statuses[owner] == _FINISHED:
            state.table[state.pending[owner]] = state.vertices[entry]
            state.pending[owner] += 1
    return total


@kernel
def _compact(state: _State) -> None:
    """Keep only the running cascades. Meanwhile `pending` holds each one's new slot."""
    slots = used = 0
    for slot in range(state.counts[_SLOTS]):
        state.pending[slot] = slots if state.statuses[slot] == _RUNNING else _END
        if state.statuses[slot] == _RUNNING:
            state.cascades[slots], state.sizes[slots] = state.cascades[slot], state.sizes[slot]
            slots += 1
    for entry in range(state.counts[_USED]):
        owner = state.pending[state.owners[entry]]
        if owner != _END:
            state.owners[used], state.vertices[used], state.links[used] = (
                owner,
                state.vertices[entry],
                state.links[entry],
            )
            used += 1
    state.counts[_USED], state.counts[_SLOTS], state.counts[_STALLED] = used, slots, 0
    for slot in range(slots):
        state.pending[slot], state.statuses[slot] = 0, _RUNNING
    for cell in range(len(state.table)):
        state.table[cell] = 0
    for window in range(len(state.chains)):
        state.chains[window] = _END
    for entry in range(used):
        state.table[_cell(state, signed(state.owners[entry]), signed(state.vertices[entry]))] = entry + 1
        if state.links[entry] != _SPREAD:
            _enqueue(state, entry)
