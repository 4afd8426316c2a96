"""How strongly each vertex is tied to a query, by personalized PageRank from each of the query's vertices.

Dividing PageRank by a vertex's strength makes it symmetric, and takes away the advantage of hubs.
"""

import numpy as np

from streamcore.runtime.kernels.jit import F64, I64, kernel
from streamcore.search.local.similarity import Subgraph

_RESTART = 0.1
_SWEEPS, _PLAIN_SWEEPS = 12, 3  # the last ones smooth out what over-relaxation leaves at distant vertices
_RELAXATION = 1.39  # the best for that restart, by Young's formula
_DIFFUSIONS = 16  # at most; the vertices of a larger query share them
_FEW = 0.3  # of the typical affinity
_SURE_SIZE = 8  # in a smaller query the typical affinity is less sure, so noise must stand out more


def noise_among(graph: Subgraph, query: I64, keep: int, typical: int) -> I64:
    """Indices into `query` of those that the others hardly reach, beside its `typical` best tied. `keep` stay."""
    affinities = affinities_of(graph, query)
    order = np.argsort(affinities, kind="stable")
    floor = _FEW * min(1, len(query) / _SURE_SIZE) ** 2.5 * affinities[order[-typical:]].mean()
    weakest = order[: len(query) - keep]
    return weakest[: np.count_nonzero(affinities[weakest] < floor)]


def affinities_of(graph: Subgraph, query: I64) -> F64:
    """Of each vertex of the query to the others."""
    reached = np.sqrt(_diffusions(graph, query)[query])
    reached[np.arange(len(query)), np.arange(len(query)) % _DIFFUSIONS] = 0
    return np.asarray(reached.sum(axis=1))


def scores_of(graph: Subgraph, kept: I64) -> F64:
    """From 0 to 1, which the kept vertices have. A mean of eighth roots favors those that all diffusions reach."""
    scores = np.sqrt(np.sqrt(np.sqrt(_diffusions(graph, kept)))).mean(axis=1)
    scores = np.square(np.square(np.square(scores))) * np.sqrt(np.sqrt(graph.volumes))
    scores /= scores.max()
    scores[kept] = 1
    return np.asarray(scores)


def _diffusions(graph: Subgraph, sources: I64) -> F64:
    """A row for each vertex, and a column for each diffusion."""
    count = min(len(sources), _DIFFUSIONS)
    restarts, values = np.full(len(graph.degrees), -1), np.zeros((len(graph.degrees), count))
    restarts[sources] = np.arange(len(sources)) % count
    _gauss_seidel(graph, restarts, values.reshape(-1), np.empty(count))
    return values


@kernel
def _gauss_seidel(graph: Subgraph, restarts: I64, values: F64, sums: F64) -> None:
    count = len(sums)
    for sweep in range(_SWEEPS):
        relaxation = _RELAXATION if sweep < _SWEEPS - _PLAIN_SWEEPS else 1.0
        for place in range(len(restarts)):
            for column in range(count):
                sums[column] = 0
            for arc in range(graph.offsets[place], graph.offsets[place + 1]):
                row, similarity = values[graph.heads[arc] * count :], graph.similarities[arc]
                for column in range(count):
                    sums[column] += similarity * row[column]
            for column in range(count):
                inflow = (1 - _RESTART) * sums[column] + _RESTART * (restarts[place] == column)
                old = values[place * count + column]
                values[place * count + column] = max(0.0, old + relaxation * (inflow / graph.strengths[place] - old))
