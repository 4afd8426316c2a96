"""The modularity of a partition, from the graph's own weights."""

import numpy as np

from streamcore.engine.sweep import Span, Sweep
from streamcore.engine.window import Window
from streamcore.runtime.kernels.instructions import prefetch
from streamcore.runtime.kernels.jit import F64, U32, kernel, signed, unsigned
from streamcore.runtime.kernels.records import Record


class _Weights(Record):
    inside: float
    total: float


def modularity(sweep: Sweep, groups: U32, count: int, resolution: float) -> float:
    """The share of the weight inside groups, less `resolution` times the share that chance would put there."""
    volumes, sums = sweep.job.budget.array(count, np.float64), _Weights()

    def add(span: Span) -> None:
        with span.turn():  # so that the floats are added in one order
            for window in span:
                _add_weights(window, groups, volumes, sums)

    sweep.run("measuring modularity", add)
    return sums.inside / sums.total - resolution * _squared_shares(volumes, sums.total) if sums.total else 0.0


@kernel
def _add_weights(window: Window, groups: U32, volumes: F64, sums: _Weights) -> None:
    inside, total, neighbors = sums.inside, sums.total, window.neighbors
    for row in range(len(window.vertices)):
        group = groups[window.vertices[row]]
        volume = volumes[group]
        for arc in range(signed(window.offsets[row]), signed(window.offsets[row + 1])):
            prefetch(groups, signed(neighbors[unsigned(min(arc + 24, len(neighbors) - 1))]))
            weight = window.weights[unsigned(arc)] if len(window.weights) else 1.0
            volume, total = volume + weight, total + weight
            inside += weight * (groups[neighbors[unsigned(arc)]] == group)
        volumes[group] = volume
    sums.inside, sums.total = inside, total


@kernel
def _squared_shares(volumes: F64, total: float) -> float:
    squares = 0.0
    for volume in volumes:
        squares += (volume / total) ** 2
    return squares
