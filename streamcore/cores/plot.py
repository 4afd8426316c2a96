"""The picture of a decomposition: how large its cores are, and how its passes converged."""

from typing import TYPE_CHECKING

import numpy as np

from streamcore.engine.trace import Pass
from streamcore.runtime.arrays.spill_array import Array
from streamcore.runtime.kernels.jit import I64

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw_cores(figure: "Figure", levels: Array, shell_sizes: I64, trace: list[Pass], exact: bool) -> None:
    from matplotlib.ticker import MaxNLocator

    sizes, convergence = figure.subplots(1, 2)
    if shell_sizes.any():
        sizes.plot(levels, np.cumsum(shell_sizes[::-1])[::-1], drawstyle="steps-mid", label="in the k-core")
        sizes.plot(levels[shell_sizes > 0], shell_sizes[shell_sizes > 0], ".", label="in the k-shell")
        sizes.set_yscale("log")
        sizes.legend()
    sizes.set(title="Core sizes" if exact else "Core sizes (upper bounds)", xlabel="k", ylabel="vertices")

    for kind in dict.fromkeys(step.kind for step in trace):
        steps = [step for step in trace if step.kind == kind]
        shares = [100 * step.share_changed for step in steps]
        convergence.plot([step.number for step in steps], shares, ".-", label=kind, clip_on=False)
    if trace:
        convergence.legend(title="kind of pass")
    else:
        convergence.text(0.5, 0.5, "no pass was needed", ha="center", transform=convergence.transAxes)
    convergence.set(title="Convergence", xlabel="pass", ylabel="vertices changed (%)")
    convergence.set(xlim=(0, len(trace) + 1), ylim=(0, None))
    for axes in (sizes, convergence):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.grid(alpha=0.3)
