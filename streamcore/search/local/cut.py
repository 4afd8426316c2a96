"""Where a ranking is cut.

Each size gets a likelihood from a few figures of the vertices up to there. The nested groups of two sizes have an F1
of twice the smaller over their sum, and the size is chosen whose expected F1 is the largest.
"""

import numpy as np

from streamcore.runtime.kernels.jit import F64, I64
from streamcore.search.local.similarity import Subgraph

_FEWEST, _MOST = 3, 700  # members, unless the query is larger
_FIRST = 10  # vertices, which show what kind of place this is
_DEGREES = 2, 80  # the range on which the coefficients were fitted
_EVERY, _STEP = 60, 1.02  # sizes are tried one by one, and beyond that in steps of this ratio

# One for each of `figures`. `python -m tools.bench fit` fits them, and docs/search.md says to what.
COEFFICIENTS = np.array([-7.6, -1.3, 22.5, -3.5, -8.6, -14.5, 18.2, 8.3, 13.5])


def sizes_to_try(kept: int, count: int) -> I64:
    least, most = min(count, max(_FEWEST, kept)), min(count, max(_MOST, 3 * kept))
    steps = np.rint(max(_EVERY, least) * _STEP ** np.arange(128)).astype(np.int64)
    return np.unique(np.concatenate((np.arange(least, _EVERY), steps)).clip(least, most))


def figures(graph: Subgraph, order: I64, inward: F64, scores: F64, kept: int, arcs: int) -> F64:
    """A row for each prefix of `order`. `arcs` are the whole graph's."""
    sizes, degrees, volumes = np.arange(1, len(order) + 1), graph.degrees[order], graph.volumes[order]
    share = np.minimum(np.cumsum(degrees) / max(1, arcs), 0.999)
    leaving = 1 - 2 * np.cumsum(inward) / np.cumsum(volumes)
    conductance = np.clip(leaving / (1 - share), 0, 1)  # as a share of what a random set of that volume has
    logs, log_size = np.log(np.maximum(scores[order], 1e-300)), np.log(sizes)
    touched = np.minimum(1, inward * degrees / volumes / np.maximum(1, sizes - 1))  # of the vertices before it
    columns = (
        log_size,
        (log_size - 3) ** 2,
        log_size * conductance[min(len(order), max(_FIRST, 2 * kept + 1)) - 1],  # loose places have larger groups
        log_size * np.log(np.clip(degrees[:_FIRST].mean(), *_DEGREES)),
        share,
        conductance,
        conductance[np.minimum(2 * sizes, len(order) - 1)] - conductance,  # its rise by twice the size
        np.clip(logs - np.append(logs[1:], -np.inf), 0, 1),  # the drop in score after the last member
        touched - np.append(touched[1:], 0),  # large where a clique ends
    )
    return np.column_stack(columns)


def best_size(rows: F64, kept: int) -> int:
    sizes = sizes_to_try(kept, len(rows))
    logits = (rows[sizes - 1] * COEFFICIENTS).sum(axis=1)
    chances = np.exp(logits - logits.max())
    f1 = 2 * np.minimum.outer(sizes, sizes) / np.add.outer(sizes, sizes)
    return int(sizes[(f1 * chances).sum(axis=1).argmax()])
