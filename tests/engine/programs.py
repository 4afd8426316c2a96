"""Vertex programs that use what the product's own do not: float totals, weights when monotone, and parameters."""

import numpy as np

from streamcore.engine.programs.program import VertexProgram


def _own(vertex):
    return vertex.value


def _shorter(least, distance, weight, vertex) -> float:
    return min(least, distance + weight)


def _is_nearer(old, new, other):
    return new < other


SHORTEST_PATH = VertexProgram("shortest paths", np.float64, start=_own, fold=_shorter, wakes=_is_nearer)


def _begin_mean(vertex):
    vertex.table[0] = 1
    return vertex.value + vertex.parameters[0]


def _add(total, value, weight, vertex) -> float:
    vertex.table[0] += 1
    return total + value


def _divide(total, vertex) -> int:
    return int(total) // vertex.table[0]


MEAN = VertexProgram("mean", np.int64, start=_begin_mean, fold=_add, finish=_divide)
