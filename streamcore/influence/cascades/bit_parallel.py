"""Up to 32 giant cascades that advance together, with two bits of each at every vertex."""

from typing import NamedTuple

import numpy as np

from streamcore.engine.window import Window
from streamcore.influence.cascades.single import Sink
from streamcore.influence.model import Arcs, Model, cascade_key, live_neighbors, start_count, start_vertex
from streamcore.runtime.kernels.instructions import trailing_zeros
from streamcore.runtime.kernels.jit import I64, U32, kernel, signed
from streamcore.runtime.memory.budget import Budget

WIDEST = 32


class _State(NamedTuple):
    reached: U32
    frontier: U32  # reached, and still to spread
    pressure: U32  # for each cascade and vertex, in a forward threshold model
    keys: I64


def needs_pressure(model: Model) -> bool:
    return model.threshold and len(model.seeds) > 0


def bit_parallel_bytes(model: Model, width: int) -> int:
    return 4 * len(model.lengths) * (2 + width * needs_pressure(model))


class BitParallelCascades:
    """For one thread at a time."""

    def __init__(self, budget: Budget, model: Model, width: int) -> None:
        count = len(model.lengths)
        self._model, self.width = model, width
        words = (budget.array(size, np.uint32) for size in (count, count, count * width * needs_pressure(model)))
        self._state = _State(*words, np.zeros(width, np.int64))  # type: ignore[call-arg]
        self._live = np.empty(model.chunk + 1, np.uint32)
        self._cascades: I64 = np.zeros(0, np.int64)

    def admit(self, cascades: I64) -> None:
        self._cascades = cascades
        _admit(self._state, self._model, cascades)

    def wants(self, first: int, last: int) -> bool:
        return bool(self._state.frontier[first : last + 1].max())

    def take(self, hub: int) -> int:
        """The cascades that a hub is to spread in, through all its windows."""
        bits, self._state.frontier[hub] = self._state.frontier[hub], 0
        return int(bits)

    def spread(self, hub_bits: int, window: Window, chances: U32, piece: int, before: int) -> None:
        _spread(self._state, self._model, hub_bits, window, Arcs(window.neighbors, chances, piece, before), self._live)

    def collect(self, sink: Sink) -> None:
        """Once nothing is left to spread. The frontier, which is empty, lends its room."""
        members = self._state.frontier
        for bit in range(len(self._cascades)):
            size = _members(self._state.reached, bit, members)
            sink(self._cascades[bit : bit + 1], np.array([size], np.uint32), members[:size])
        for array in self._state[:3]:
            array[:] = 0


@kernel
def _admit(state: _State, model: Model, cascades: I64) -> None:
    for bit in range(len(cascades)):
        state.keys[bit] = cascade_key(model, cascades[bit])
        for index in range(start_count(model)):
            vertex = start_vertex(model, state.keys[bit], index)
            state.reached[vertex] |= 1 << bit
            state.frontier[vertex] |= (model.lengths[vertex] > 0) << bit


@kernel
def _spread(state: _State, model: Model, hub_bits: int, window: Window, arcs: Arcs, live: U32) -> None:
    """`hub_bits` is negative for an ordinary window."""
    count = len(state.reached)
    for row in range(len(window.vertices)):
        vertex, bits = signed(window.vertices[row]), hub_bits
        if hub_bits < 0:
            bits, state.frontier[vertex] = signed(state.frontier[vertex]), 0
        start, stop = window.offsets[row], window.offsets[row + 1]
        own = Arcs(arcs.neighbors[start:stop], arcs.chances[start:stop], arcs.piece, arcs.before)
        while bits:
            bit = trailing_zeros(bits)
            bits &= bits - 1
            pressure = state.pressure[bit * count : (bit + 1) * count]
            for other in live[: live_neighbors(model, state.keys[bit], vertex, own, pressure, live)]:
                if not state.reached[other] >> bit & 1:
                    state.reached[other] |= 1 << bit
                    state.frontier[other] |= (model.lengths[other] > 0) << bit


@kernel
def _members(reached: U32, bit: int, members: U32) -> int:
    count = 0
    for vertex in range(len(reached)):
        members[count] = vertex
        count += reached[vertex] >> bit & 1
    return count
