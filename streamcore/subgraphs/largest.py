"""The vertices of the largest connected component. Of several of one size, it is the one with the least id."""

import numpy as np

from streamcore.components.numbering import largest_label
from streamcore.components.union_find import union_find
from streamcore.engine import planner
from streamcore.engine.sweep import Sweep
from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.store.graph import Graph


def largest_component(job: Job, graph: Graph) -> SpillArray:
    labels, marks = union_find(Sweep(job, graph)), SpillArray(job, np.uint32)
    planner.spill(job, labels)
    label = largest_label(job, graph, labels)
    for _, part in labels.parts():
        marks.append(part == label)
    return marks
