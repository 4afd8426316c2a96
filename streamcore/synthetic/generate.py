"""`generate_graph`."""

import os
from typing import BinaryIO, Unpack

import numpy as np

from streamcore.engine.results.tables import Result
from streamcore.formats.writers.streams import draft_of
from streamcore.formats.writers.targets import output_path
from streamcore.runtime.arrays.texts import decimal_texts, interleaved
from streamcore.runtime.docstrings import documented
from streamcore.runtime.errors import OptionError, choice, whole_number
from streamcore.runtime.job import running
from streamcore.runtime.progress import Progress
from streamcore.runtime.settings import Resources, Settings
from streamcore.runtime.stats import Stats
from streamcore.synthetic.kinds import GENERATORS, Batches
from streamcore.synthetic.options import KINDS, WITH_DEGREE


class Generated(Result):
    """`rows` counts self-loops and repeated edges too."""

    _KEYS = ("rows",)

    def __init__(self, rows: int, stats: Stats) -> None:
        self.rows, self.stats = rows, stats


@documented
def generate_graph(
    kind: str,
    size: int,
    output: str | os.PathLike[str] | BinaryIO,
    *,
    seed: int = 1,
    degree: int | None = None,
    **resources: Unpack[Resources],
) -> Generated:
    """Write a generated graph as an edge list. It is the same on every machine.

    Parameters
    ----------
    kind : {"rmat", "web", "planted", "uniform", "preferential", "road", "path", "grid", "star", "matching"}
    size : int
        For "rmat" and "web", the base-2 logarithm of the vertices; for "road" and "grid", the side; for "star", the
        leaves; for "matching", the edges; otherwise the vertices.
    output : path or binary stream
        A path must end in .txt.
    seed : int, default 1
        Picks another graph of the kind.
    degree : int, default 16
        The edges made for each vertex, in the first five kinds.
    <resources>

    Returns
    -------
    Generated
        With `rows`, which counts self-loops and repeated edges too.

    Raises
    ------
    OptionError
        If an argument has a value that cannot be used.
    BudgetError, DiskError
        If `memory` or the disk is too small.

    Examples
    --------
    >>> import streamcore as sc
    >>> sc.generate_graph("grid", 3, "grid.txt").rows, sc.core_numbers("grid.txt").max_core
    (12, 2)
    """
    meaning, largest = KINDS[choice("The kind", kind, KINDS)]
    if whole_number("The size", size, 2) > largest:
        raise OptionError(f"The size of {kind} is {meaning}, and at most {largest:,}.")
    if degree is not None and kind not in WITH_DEGREE:
        raise OptionError(f"--degree is for {', '.join(WITH_DEGREE)}. Leave it out.")
    more = [] if degree is None else [whole_number("--degree", degree, 2)]
    batches = GENERATORS[kind](int(size), whole_number("--seed", seed, 0) % (1 << 63), *more)
    with running(Settings().overridden(resources)) as job:
        job.progress.stage("generating", None, "edges")
        if not isinstance(output, str | os.PathLike):
            return Generated(write_edges(batches, output, job.progress), job.stats(kind))
        with draft_of(job, output_path(output, [".txt"], [])) as draft, job.streams.writing(draft) as file:
            rows = write_edges(batches, file, job.progress)
        return Generated(rows, job.stats(kind))


def write_edges(batches: Batches, file: BinaryIO, progress: Progress | None = None) -> int:
    rows = 0
    for sources, targets in batches:
        if len(sources):
            left, right = (decimal_texts(np.ascontiguousarray(ids)) for ids in (sources, targets))
            file.write(interleaved(left, right, ("\n", " ")).data[1:].data)
            file.write(b"\n")
        rows += len(sources)
        (progress or Progress()).advance(len(sources))
    return rows
