"""Core numbers of a graph whose edges mostly join nearby ids, as those of a crawl or a map do.

Each range of ids is peeled by itself, as if its neighbors outside were never removed. That gives upper bounds, of
which only those on a range's border can lack support. Montresor's estimator begins there, and lowers the rest.
"""

import numpy as np

from streamcore.cores.bounds import most_levels
from streamcore.cores.montresor import estimator
from streamcore.cores.peel import remove
from streamcore.engine import planner
from streamcore.engine.degrees import decode_by_degrees
from streamcore.engine.lists.store import Lists
from streamcore.engine.loading.id_ranges import locality
from streamcore.engine.programs.gathering import WORKLIST
from streamcore.engine.sweep import Sweep
from streamcore.engine.trace import Trace
from streamcore.engine.traversal.buckets import Buckets, Schedule
from streamcore.engine.traversal.id_subgraphs import IdSubgraphs
from streamcore.engine.traversal.values import Values
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.store.vertices.table import hubs_end


def by_blocks(sweep: Sweep, trace: Trace) -> SpillArray:
    job, is_wide = sweep.job, hubs_end(sweep.graph) > 0
    bounds = SpillArray(job, np.uint32 if is_wide else np.uint8, sweep.vertices)
    largest = most_levels(sweep.graph) if is_wide else 255
    run = estimator(sweep, bounds, largest, trace, WORKLIST)
    if trace.is_resumed:
        run.converge()
    else:
        border, lists = _peel_each(sweep, bounds, largest)
        trace.record("peel", sweep.vertices)
        run.converge_from(border, lists)
    if is_wide:
        return bounds
    (cores := SpillArray(job, np.uint32, sweep.vertices)).fill_from(bounds)
    return cores


def _peel_each(sweep: Sweep, bounds: SpillArray, largest: int) -> tuple[SpillArray, list[Lists]]:
    """Fill in the bounds. Returns the vertices on the borders, and the lists if those will be in most windows."""
    job, ranges = sweep.job, sweep.decoded_bytes / max(1, planner.share(sweep.job))
    _, far_arcs = locality(sweep, sweep.vertices / max(1, ranges))
    decode_by_degrees(sweep)
    subgraphs = IdSubgraphs(sweep, keeps_lists=far_arcs * sweep.arcs > sweep.windows)
    job.progress.stage("peeling ranges of ids", sweep.listed + sweep.vertices, "steps")
    for lists, degrees in subgraphs:
        Buckets(job, Values(job, SpillArray.over(job, degrees), 0), lists, Schedule.AT_ONCE, by_one=True).run(remove)
        subgraphs.write_back(np.minimum(degrees, largest, out=degrees), bounds)
    return subgraphs.border, subgraphs.sides
