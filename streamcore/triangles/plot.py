"""The picture of clustering: how it changes with the degree."""

from typing import TYPE_CHECKING

import numpy as np

from streamcore.formats.writers.style import BLUE, plain_numbers
from streamcore.runtime.arrays.spill_array import SpillArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BINS = 4  # for each doubling of the degree


def draw_clustering(figure: "Figure", degrees: SpillArray, coefficients: SpillArray, triangles: int) -> None:
    sums = np.zeros((3, 33 * _BINS))
    for start, batch in degrees.parts():
        shares, counted = coefficients.part(start, start + len(batch))[batch > 1], batch[batch > 1]
        bins = (_BINS * np.log2(counted)).astype(np.int64)
        sums += [np.bincount(bins, weights, sums.shape[1]) for weights in (None, counted, shares)]
    counts, neighbors, shares = sums[:, sums[0] > 0]
    figure.set_size_inches(6, 4)
    axes = figure.subplots()
    axes.plot(neighbors / counts, shares / counts, "o-", color=BLUE, clip_on=False)
    if len(counts) and neighbors[-1] / counts[-1] > 50:
        axes.set_xscale("log")
        plain_numbers(axes.xaxis)
    axes.set(xlabel="neighbors of a vertex", ylabel="mean share of their pairs that are joined", ylim=(0, None))
    axes.set_title(f"Clustering by degree, in a graph with {triangles:,} triangles")
