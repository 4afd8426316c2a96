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
    classes = measure_classes(column)
    return [*sorted(assign_numbers(job, column, np.zeros_like(classes), classes)), column.length]


def measure_classes(column: SpillArray) -> I64:
    """Two rows: the vertices and the arcs in each class."""
    classes = np.zeros((2, _CLASSES), np.int64)
    for _, degrees in column.batches():
        _measure_classes(degrees, *classes)
    return classes


def assign_numbers(job: Job, column: SpillArray, before: I64, total: I64) -> set[int]:
    """For some consecutive vertices, given the classes of those before them and of all. Returns starts of shards."""
    shard_arcs = TUNING.window_arcs * TUNING.shard_windows
    starts = job.budget.array(-(-int(total[1].sum()) // shard_arcs), np.int64)
    next_number, next_arc = np.cumsum(total, axis=1) - total + before
    for start, degrees in column.batches():
        _assign_numbers(degrees, next_number, next_arc, shard_arcs, starts)
        column.write(start, degrees)
    return {0, *starts.tolist()}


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
