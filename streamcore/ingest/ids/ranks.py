"""Import, step 2: each slot gets the rank of its id among the distinct ids."""

from typing import Any

import numpy as np

from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import U32, U64
from streamcore.runtime.process.parallel import Task, spans
from streamcore.runtime.sorting.external import Sorter
from streamcore.runtime.tuning import TUNING


class SlotRanks:
    """Collects a rank for every slot, in any order: in memory if that fits, else through a sort."""

    def __init__(self, job: Job, slots: int, nbytes: int) -> None:
        self._job = job
        fits = 4 * slots <= nbytes
        self._ranks = SpillArray(job, np.uint32, slots, nbytes * fits)
        self._sorter = None if fits else Sorter(job, nbytes, slots, valued=True)

    def add(self, worker: int, slots: U64, ranks: U32) -> None:
        if self._sorter is None:
            self._ranks.put(slots.view(np.int64), ranks)
        else:
            self._sorter.add(worker, slots, ranks.astype(np.uint64))

    def finish(self) -> SpillArray:
        def write(slots: U64, ranks: U64, _: Task[Any]) -> None:
            for start, stop in spans(0, len(slots), TUNING.batch_rows):
                self._ranks.write(int(slots[start]), ranks[start:stop])

        if self._sorter is not None:
            runs = self._sorter.finish()
            self._job.progress.stage("mapping ids", len(runs), "ids")
            runs.drain(write)
        self._ranks.set_resident(self._job, 0)
        return self._ranks
