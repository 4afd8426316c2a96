"""When an iteration towards PageRank is near enough."""

import math

from streamcore.centrality.options import DAMPING


def change_limit(damping: float, tolerance: float) -> float:
    """For the sum of what a step of the power iteration changes. The error is up to 1 / (1 - damping) times that."""
    return tolerance * min(1, (1 - damping) / (1 - DAMPING))


def most_rounds(damping: float) -> int:
    """After so many steps, only the rounding of floats is left."""
    return 2 + int(math.log(2.0**-58, damping)) if damping else 1
