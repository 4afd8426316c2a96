"""The offsets of lists: from a sorted column of vertices, one for each arc, or from their degrees."""

import numpy as np
from numpy.typing import ArrayLike

from streamcore.runtime.kernels.jit import U32, kernel, signed, unsigned


def find_lists(column: U32) -> tuple[U32, U32]:
    """The distinct vertices of a sorted vertex column, and the offsets of their runs."""
    most = _count_changes(column) + (len(column) > 0)
    vertices, offsets = np.empty(most, np.uint32), np.empty(most + 1, np.uint32)
    _find_runs(column, vertices, offsets)
    return vertices, offsets


def lists_of_degrees(first: int, degrees: ArrayLike) -> tuple[U32, U32]:
    """The same for the vertices from `first` on that have a list."""
    lengths = np.asarray(degrees, np.uint32)
    vertices, offsets = np.empty(len(lengths) + 1, np.uint32), np.empty(len(lengths) + 1, np.uint32)
    count = _add_up(first, lengths, vertices, offsets)
    return vertices[:count], offsets[: count + 1]


@kernel
def _add_up(first: int, degrees: U32, vertices: U32, offsets: U32) -> int:
    count, total = unsigned(0), 0
    for index in range(len(degrees)):
        vertices[count], offsets[count] = first + index, total
        count, total = count + unsigned(degrees[index] > 0), total + signed(degrees[index])
    offsets[count] = min(total, 0xFFFFFFFF)
    return signed(count)


@kernel
def _count_changes(column: U32) -> int:
    changes, following = 0, column[1:]
    for row in range(len(following)):
        changes += column[row] != following[row]
    return changes


@kernel
def _find_runs(column: U32, vertices: U32, offsets: U32) -> None:
    """Leaps through long runs. If the column is not sorted it stays in bounds, and gives vertices out of order."""
    row = 0
    for run in range(len(vertices)):
        vertex = column[min(row, len(column) - 1)]
        vertices[run], offsets[run] = vertex, row
        while row + 16 < len(column) and column[row + 16] == vertex:
            row += 16
        while row < len(column) and column[row] == vertex:
            row += 1
    offsets[len(vertices)] = row
