"""Which query vertices do not belong with the others.

Filippov's thesis of 2019, section 2.2.2, adds the vertex that joins the most query vertices, one at a time,
and calls those noise that end with few neighbors. Here every vertex that joins two is added at once, and a
query vertex has a tie for each join that it takes part in. What counts as few depends on the others.
"""

import math

import numpy as np

from streamcore.runtime.kernels.jit import F64, I64

# His Table 1, by the size of the query: how many stay, and the degree that each should reach.
_TABLE = {1: (1, 1), 2: (2, 1), 3: (2, 1), 4: (2, 1), 5: (3, 2), 6: (4, 2), 7: (4, 3), 8: (6, 3)}
_LARGE_DEGREE = 4
# These were fitted to queries on collaboration, e-mail and planted-partition graphs.
_FEW = 0.3  # of the typical ties
_GAP = 0.7  # a step down to this share may set noise apart,
_GAP_POWER = 0.7  # if it is also steeper than the whole range above it, to this power
_SURE_SIZE = 8  # in a smaller query the typical ties are less sure, so noise must stand out more
_LEAST_RANGE = 6  # vertices, for their range to mean anything


def least_kept(size: int) -> int:
    return _TABLE[size][0] if size in _TABLE else -(-7 * size // 10)


def find_noise(ties: I64, degrees: I64, levels: I64, size: int, keep: int) -> I64:
    """The places of the noise, among connected query vertices of which `keep` must stay.

    `levels` says in which core each joins the majority, and `size` is that of the whole query.
    """
    count = len(ties)
    close = ties / np.sqrt(degrees + 1)  # a hub has ties to everything
    chance = (_TABLE[size][1] if size in _TABLE else _LARGE_DEGREE) / 2  # so many ties more or less mean nothing
    padded = close + chance * (close.sum() + 1e-9) / (ties.sum() + 1e-9)
    ordered = np.sort(padded)
    typical = math.sqrt(ordered[(count - 1) // 2] * ordered[count - min(count, least_kept(size))])
    scores: F64 = padded / typical * levels / max(1, levels.max())
    order = np.argsort(scores, kind="stable")
    scores = scores[order]
    cut = int(np.count_nonzero(scores[: count - keep] < _FEW * min(1, size / _SURE_SIZE) ** 1.5))
    for above in range(cut + 1, count - max(keep, _LEAST_RANGE, least_kept(size)) + 1):
        if scores[above - 1] / scores[above] < min(_GAP, (scores[above] / scores[-2]) ** _GAP_POWER):
            cut = above
    return order[:cut]
