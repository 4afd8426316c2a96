"""Vertex programs that use what the product's own do not, such as float totals, and kernels that tests need."""

import numpy as np

from streamcore.engine.lists.gather import Column, Requests, gather
from streamcore.engine.lists.reading import ListReader, first_arc, new_reader, next_arcs, open_list
from streamcore.engine.programs.program import VertexProgram
from streamcore.engine.traversal.buckets import Cursor, advance, decrement
from streamcore.runtime.arrays.spill_array import Longs, add_to
from streamcore.runtime.kernels.jit import F64, I64, U32, kernel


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


@kernel
def read_list(reader: ListReader, vertex: int, heads: U32, weights: F64) -> int:
    length, used = open_list(reader, vertex), 0
    while next_arcs(reader):
        for arc in range(reader.batch.arcs):
            heads[used], weights[used] = reader.neighbors[arc], reader.weights[arc] if len(reader.weights) else 1
            used += 1
    return length


def read_all(lists, weighted=False):
    """Each vertex's list, or None where it is absent."""
    reader, heads, weights = new_reader(lists), np.empty(1000, np.uint32), np.empty(1000)

    def one(vertex):
        length = read_list(reader, vertex, heads, weights)
        arcs = zip(heads[:length].tolist(), weights.tolist(), strict=False) if weighted else heads[:length].tolist()
        return None if length < 0 else list(arcs)

    return list(map(one, range(lists.vertices)))


@kernel
def gathered(column: Column, requests: Requests, count: int, out: U32, extras: I64) -> None:
    gather(column, requests, count, 0, out, extras)


@kernel
def add_to_arcs(reader: ListReader, starts: I64, values: Longs, vertex: int, factor: int) -> None:
    """Each arc of a vertex gains its head's number times the factor."""
    arc = first_arc(reader.lists, starts, vertex)
    open_list(reader, vertex)
    while next_arcs(reader):
        for head in reader.neighbors[: reader.batch.arcs]:
            add_to(values, arc, factor * head)
            arc += 1


@kernel
def peel_edges(cursor: Cursor, offsets: I64, touching: U32) -> None:
    """Removing an edge takes one from each edge that shares an end with it."""
    while advance(cursor):
        for edge in cursor.members[: cursor.batch.members]:
            decrement(cursor, touching[offsets[edge] : offsets[edge + 1]])
