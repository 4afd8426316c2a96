"""From a sorted column of vertices, one for each arc, to the offsets of their lists."""

import numpy as np

from streamcore.runtime.kernels.jit import U32, kernel


def find_lists(column: U32) -> tuple[U32, U32]:
    """The distinct vertices of a sorted vertex column, and the offsets of their runs."""
    most = _count_changes(column) + (len(column) > 0)
    vertices, offsets = np.empty(most, np.uint32), np.empty(most + 1, np.uint32)
    _find_runs(column, vertices, offsets)
    return vertices, offsets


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
