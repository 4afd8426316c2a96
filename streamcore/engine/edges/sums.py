"""A sum for each vertex, to which threads add at random, in any budget."""

import numpy as np

from streamcore.engine import planner
from streamcore.engine.planner import Use
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.instructions import atomic_add, prefetch_to_write
from streamcore.runtime.kernels.jit import I64, U32, U64, kernel, signed, unsigned

_AHEAD = 16


class VertexSums:
    """The sums of the first vertices, which are the hubs, are in memory. Other terms wait in scratch space."""

    def __init__(self, job: Job, vertices: int, use: Use) -> None:
        self._job, self._sums = job, planner.new_array(job, np.int64, vertices, use)
        self._waiting = SpillArray(job, np.uint64)

    def add(self, vertices: U32, terms: U32) -> None:
        rest = np.empty(0 if self._sums.is_resident else len(vertices), np.uint64)
        self._waiting.append(rest[: _add_held(vertices, terms, self._sums.resident, rest)])

    def finish(self) -> SpillArray:
        sums, first = self._sums, len(self._sums.resident)
        planner.spill(self._job, sums)
        if self._waiting.length:
            words = planner.slices(self._job, 2 * (sums.length - first)).words
            room = words[: len(words) // 2 * 2].view(np.int64) if len(words) > 1 else np.zeros(1, np.int64)
            for start in range(first, sums.length, len(room)):
                (held := room[: sums.length - start]).fill(0)
                for _, terms in self._waiting.parts():
                    _add_waiting(terms, start, held)
                sums.write(start, held)
        self._waiting.close()
        return sums


@kernel
def _add_held(vertices: U32, terms: U32, sums: I64, rest: U64) -> int:
    count = 0
    for index in range(len(vertices)):
        ahead = unsigned(min(index + _AHEAD, len(vertices) - 1))
        prefetch_to_write(sums, signed(vertices[ahead]) if terms[ahead] and vertices[ahead] < len(sums) else 0)
        if terms[index] == 0:
            continue
        if vertices[index] < len(sums):
            atomic_add(sums, signed(vertices[index]), signed(terms[index]))
        else:
            rest[count] = unsigned(vertices[index]) << unsigned(32) | unsigned(terms[index])
            count += 1
    return count


@kernel
def _add_waiting(terms: U64, first: int, sums: I64) -> None:
    for term in terms:
        place = signed(term >> unsigned(32)) - first
        if 0 <= place < len(sums):
            sums[place] += signed(term & unsigned(0xFFFFFFFF))
