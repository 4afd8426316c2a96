"""The division of memory. An algorithm says what it needs and how it will use that, and gets what there is.

Requests are served in the order in which they are made, so ask for the array that is used most first. Each
takes what it can use of its `Use`'s share of the memory that is still spare. Whatever is asked for here works at
any size, down to none: the rest of it lies in scratch space.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from enum import Enum
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike, DTypeLike

from streamcore.runtime.arrays.spill_array import Array, SpillArray
from streamcore.runtime.io.files import read_rate
from streamcore.runtime.job import Job
from streamcore.runtime.kernels.jit import U8, U32
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.sorting.external import Sorter
from streamcore.runtime.tuning import TUNING
from streamcore.store.graph import Graph
from streamcore.store.properties import Properties
from streamcore.store.vertices.ids import IdLookup
from streamcore.store.windows.adjacency import adjacency_bytes

_LEAST_SAVING = 0.05  # seconds: about what trying the disk takes
_MOST_SLICES = 256  # work by slices may keep a scratch file open for each


class Use(Enum):
    """How a request compares with those that will follow while it is held. The value is its share."""

    LAST = 1.0  # none follow
    HOT = 0.75  # it is used more than they are
    EVEN = 0.5  # it is used as much
    SOME = 0.25  # it is used less, but at random
    COLD = 0.125  # it is used less, or in order


def share(job: Job, use: Use = Use.LAST, beside: int = 0) -> int:
    """The bytes for a structure that sizes itself. `beside` bytes must still be free once it has them."""
    return int(job.budget.spare_beside(beside) * use.value)


def fits(job: Job, nbytes: int, use: Use = Use.LAST) -> bool:
    return nbytes <= share(job, use)


def could_have(job: Job, nbytes: int) -> bool:
    """For what must be in memory, and so comes before any share."""
    return nbytes <= job.budget.free


def disk_reads_within(job: Job, nbytes: int, seconds: float, instead_of: int = 0) -> bool:
    """Whether scratch space has room for so much, and gives it back without the file cache in at most `seconds` more
    than reading `instead_of` bytes takes.
    """
    is_worth_trying = nbytes > 0 and seconds > _LEAST_SAVING and job.disk_holds(nbytes)
    return is_worth_trying and nbytes - instead_of <= seconds * read_rate(job.scratch.descriptor(), nbytes)


def how_many(job: Job, item_bytes: int, use: Use = Use.LAST) -> int:
    return share(job, use) // max(1, item_bytes)


def new_array(job: Job, dtype: DTypeLike, length: int, use: Use = Use.LAST) -> SpillArray:
    """An array of zeros, whose start is resident as far as it fits."""
    return SpillArray(job, dtype, length, share(job, use))


def vertex_array(job: Job, graph: Graph, dtype: DTypeLike, first_values: Callable[[U32], ArrayLike]) -> SpillArray:
    """An array by vertex number, filled by calling `first_values` with batches of vertex numbers."""
    values = new_array(job, dtype, graph.vertices, Use.HOT)
    for start, stop in spans(0, graph.vertices, TUNING.batch_rows):
        values.write(start, np.broadcast_to(first_values(np.arange(start, stop, dtype=np.uint32)), stop - start))
    return values


def make_resident(job: Job, *arrays: SpillArray, use: Use = Use.LAST) -> None:
    """Bring arrays into memory. Each gets all that it can use before the next gets any."""
    nbytes = share(job, use, beside=-sum(array.resident.nbytes for array in arrays))
    sizes = []
    for array in arrays:
        sizes.append(min(nbytes, array.nbytes))
        nbytes -= sizes[-1]
    # Those that shrink go first, to make room for those that grow.
    for array, size in sorted(zip(arrays, sizes, strict=True), key=lambda pair: pair[1] > pair[0].resident.nbytes):
        array.set_resident(job, size)


def spill(job: Job, *arrays: SpillArray) -> None:
    """Move arrays out of memory."""
    for array in arrays:
        array.set_resident(job, 0)


@contextmanager
def resident(job: Job, *arrays: SpillArray, use: Use = Use.LAST) -> Iterator[None]:
    make_resident(job, *arrays, use=use)
    try:
        yield
    finally:
        spill(job, *arrays)


class EqualArrays:
    """Room for `count` arrays with a word for each vertex, which are used alike and may come and go."""

    def __init__(self, job: Job, vertices: int, count: int, use: Use) -> None:
        self._job, self._vertices = job, vertices
        self._each = min(4 * vertices, share(job, use) // count)
        self.nbytes = count * self._each

    def new(self, length: int | None = None) -> SpillArray:
        return SpillArray(self._job, np.uint32, self._vertices if length is None else length, self._each)

    def copy(self, array: SpillArray) -> SpillArray:
        return array.copy(self._job, self._each)


class Slices(NamedTuple):
    """For work that needs a word for each vertex at random, and can take the vertices a range at a time."""

    ranges: list[tuple[int, int]]
    words: U32  # enough for any one range


def least_slice_bytes(vertices: int) -> int:
    return 4 * (vertices // _MOST_SLICES + 1)


def slices(job: Job, vertices: int) -> Slices:
    size = max(least_slice_bytes(vertices), min(4 * vertices, share(job))) // 4
    return Slices(list(spans(0, vertices, size)), job.budget.array(size, np.uint32))


def workspace(job: Job, nbytes: int, beside: int = 0) -> U8:
    """That much memory, or as much as there is."""
    return job.budget.array(min(nbytes, share(job, beside=beside)), np.uint8)


def sorter(job: Job, expected: int, use: Use = Use.LAST, *, valued: bool = False, unique: bool = False) -> Sorter:
    return Sorter(job, share(job, use), expected, valued=valued, unique=unique)


def ids_by_vertex(job: Job, graph: Graph, use: Use) -> IdLookup:
    return IdLookup.of_vertices(job, graph, share(job, use))


def ids_by_place(job: Job, graph: Graph, count: int, batches: Iterable[tuple[Array, pa.Array]]) -> IdLookup:
    """A lookup of `count` ids, filled from batches of places and ids."""
    return IdLookup(job, Properties(graph).text_ids, count, batches, share(job, Use.EVEN))


def prefer_memory_to_threads(job: Job, graph: Graph, nbytes: int) -> None:
    """Give up threads if that lets `nbytes` fit beside a sweep. Call it before the sweep is made."""
    job.trade_threads(nbytes + 2 * adjacency_bytes(graph._manifest, job.threads))


def overlap_reads(job: Job, nbytes: int, beside: int = 0) -> None:
    """For work that reads `nbytes` again and again, and had better keep `beside` bytes in memory.

    If the device must serve that, the job gets more threads. Call it before the sweep is made.
    """
    if not fits(job, nbytes) and not job.file_cache_holds(nbytes - share(job)):
        job.add_threads(beside * fits(job, beside))


def insist(job: Job, nbytes: int, purpose: str, alternative: str = "") -> None:
    """Raise BudgetError unless `nbytes` can be had, for a method that a user has asked for by name."""
    if nbytes > job.budget.free:
        raise job.budget.refusal(nbytes, purpose, alternative)
