"""The backward search: peel ever longer prefixes of the heaviest vertices until one has r communities.

Popova, "Scalable Analytics of Massive Graphs", 2018, section 3.3, recomputes cores after each vertex;
doubling the prefix costs at most twice its last peel. A community lies wholly among the vertices at least as
heavy as its key, so those of a prefix are the strongest of the graph.
"""

import numpy as np

from streamcore.communities.forward import band_memory
from streamcore.communities.peel import ABOVE_ALL, LEAF, History, peel_in_memory
from streamcore.communities.weights import Ranking
from streamcore.engine.loading.band import Band
from streamcore.engine.sweep import Sweep
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.tuning import TUNING

# A prefix that is scattered over this share of the windows costs much of a scan, however short it is.
# It is then made at least this share of the candidates, which costs little more and spares many rounds.
_SCATTERED = 8
_LEAP = 8


def backward(
    sweep: Sweep, ranking: Ranking, k: int, r: int, leaves_only: bool, history: History, least: int = 0
) -> bool:
    """Fill in the history of a prefix that has r communities or all of them. False if it does not fit.

    `least` is the length to try first.
    """
    if (memory := band_memory(sweep, ranking)) is None:
        return False
    places = min(ranking.count, least or 2 * (k + r * (k + 1 if leaves_only else 1)))
    while True:
        leap = places
        if (
            not least
            and places < ranking.count // _LEAP
            and _windows(sweep, ranking, places) * _SCATTERED > sweep.windows
        ):
            leap = ranking.count // _LEAP
        if leap > places and peel_in_memory(sweep, ranking, leap, k, memory, history):
            places = leap
        elif not peel_in_memory(sweep, ranking, places, k, memory, history):
            return False
        batches = (history.kinds.part(start, stop) for start, stop in spans(0, places, TUNING.batch_rows))
        found = sum(np.count_nonzero(kinds == LEAF if leaves_only else kinds) for kinds in batches)
        if found >= r or places == ranking.count:
            return True
        places = min(ranking.count, 2 * places)


def _windows(sweep: Sweep, ranking: Ranking, places: int) -> int:
    return sweep.count(Band(sweep.job.budget, ranking.ranks, ranking.count - places + 1, ABOVE_ALL).touches)
