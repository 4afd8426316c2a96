"""The choices that influence calls offer. The command line reads them without importing NumPy."""

import math
from contextlib import suppress
from numbers import Real
from typing import NamedTuple

from streamcore.runtime.errors import OptionError, choice

MODELS = ("ic", "lt")
STOPS = ("opim", "borgs")
KEEPS = ("nosingles", "ctt1", "ctt2")


class Diffusion(NamedTuple):
    model: str
    p: float | str


def diffusion(model: str | None, p: float | str | None, default: Diffusion | None = None) -> Diffusion:
    default = default or Diffusion("ic", "wc")
    model = default.model if model is None else choice("--model", model, MODELS)
    if p is None or p in ("wc", "weight"):
        return Diffusion(model, p or default.p)
    with suppress(TypeError, ValueError):
        if 0 <= float(p) <= 1:
            return Diffusion(model, float(p))
    raise OptionError(f"-p must be wc, weight or a probability from 0 to 1, not {p!r}.")


def amount(option: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise OptionError(f"{option} must be a number that is 0 or more, not {value!r}.")
    return float(value)


def fraction(option: str, value: float, most: float) -> float:
    if not isinstance(value, int | float) or not 0 < value < most:
        raise OptionError(f"{option} must be above 0 and below {most:.3g}, not {value!r}.")
    return value
