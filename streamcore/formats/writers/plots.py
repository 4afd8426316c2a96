"""Plot files, written whole or not at all. matplotlib is the optional extra `plot`."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from streamcore.formats.writers.streams import draft_of
from streamcore.formats.writers.style import plot_style
from streamcore.formats.writers.targets import plot_path, suffix_of
from streamcore.runtime.job import Job
from streamcore.runtime.memory.floor import PLOT_BYTES

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@contextmanager
def figure_file(job: Job, path: str | os.PathLike[str], inputs: Collection[Path]) -> Iterator["Figure"]:
    target = plot_path(path, inputs)
    with draft_of(job, target) as draft, job.budget.hold(PLOT_BYTES, "a plot"), plot_style():
        from matplotlib.figure import Figure  # not pyplot, which would pick a window system

        figure = Figure(figsize=(6, 6.6))  # narrow enough to be read on a phone
        yield figure
        figure.savefig(draft, format=suffix_of(target)[1:])
