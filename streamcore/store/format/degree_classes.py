"""Degree classes, by which an import numbers vertices: a factor of the square root of 2 wide, highest first."""

import numpy as np

from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.instructions import bit_length
from streamcore.runtime.kernels.jit import I64, U32, helper, kernel, signed, unsigned
from streamcore.runtime.tuning import TUNING

_CLASSES = 65


def number_by_class(job: Job, column: SpillArray) -> list[int]:
    """Replace degrees by vertex numbers, keeping their order inside a class. Returns the shards' boundaries."""
    sizes, arcs = np.zeros(_CLASSES, np.int64), np.zeros(_CLASSES, np.int64)
    for _, degrees in column.batches():
        _measure_classes(degrees, sizes, arcs)
    shard_arcs = TUNING.window_arcs * TUNING.shard_windows
    starts = job.budget.array(-(-int(arcs.sum()) // shard_arcs), np.int64)
    next_number, next_arc = np.cumsum(sizes) - sizes, np.cumsum(arcs) - arcs
    for start, degrees in column.batches():
        _assign_numbers(degrees, next_number, next_arc, shard_arcs, starts)
        column.write(start, degrees)
    return [*sorted({0, *starts.tolist()}), column.length]


@helper
def class_of(degree: int) -> int:
    return _CLASSES - 1 - signed(bit_length(unsigned(degree) * unsigned(degree)))


@kernel
def _measure_classes(degrees: U32, sizes: I64, arcs: I64) -> None:
    for degree in degrees:
        sizes[class_of(degree)] += 1
        arcs[class_of(degree)] += degree


@kernel
def _assign_numbers(degrees: U32, next_number: I64, next_arc: I64, shard_arcs: int, starts: I64) -> None:
    """Replace degrees by numbers. A vertex whose list holds a multiple of `shard_arcs` starts a shard."""
    for index in range(len(degrees)):
        group = class_of(degrees[index])
        end = next_arc[group] + signed(degrees[index])
        shard = (next_arc[group] + shard_arcs - 1) // shard_arcs
        while shard * shard_arcs < end:
            starts[shard] = next_number[group]
            shard += 1
        degrees[index] = next_number[group]
        next_number[group] += 1
        next_arc[group] = end
