"""From a user's personalization to the chance that a jump of PageRank lands on each vertex."""

from typing import Any

import numpy as np

from streamcore.formats.options import ImportOptions
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.errors import InputError
from streamcore.runtime.job import Job
from streamcore.store.graph import Graph
from streamcore.store.vertices.ids import id_of_vertex
from streamcore.store.vertices.values import Role, read_some_values

_PART_BITS = 40


def read_jumps(job: Job, graph: Graph, source: Any, options: ImportOptions) -> SpillArray:
    """By vertex number. They sum to 1, and are 0 for the vertices that are left out."""
    role = Role("personalize", numbers_optional=True, refuses_unknown=True)
    jumps, largest = read_some_values(job, graph, source, options, role), 0.0
    job.measure()
    for start, values in jumps.batches():
        if (values < 0).any():
            name = id_of_vertex(job, graph, start + int((values < 0).argmax()))
            raise InputError(f"--personalize gives {name!r} a negative number. They are chances, so give 0 or more.")
        largest = max(largest, float(np.nan_to_num(values).max()))
    if largest == 0:
        raise InputError("--personalize gives no vertex a number above 0, so a jump has nowhere to land.")
    total = 0  # an integer, in two parts for precision, so that the order of the vertices cannot matter
    for _, values in jumps.batches():
        low, high = np.modf(np.ldexp(np.nan_to_num(values) / largest, _PART_BITS))
        total += (int(high.astype(np.int64).sum()) << _PART_BITS) + int(
            np.ldexp(low, _PART_BITS).astype(np.int64).sum()
        )
    for start, values in jumps.batches():
        jumps.write(start, np.nan_to_num(values) / largest / (total / 4**_PART_BITS))
    return jumps
