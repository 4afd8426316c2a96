"""The figures of a run's answer, by name. A name is a key of the command's JSON, with dots on the way into it."""

import math
from typing import Any

Figure = bool | int | float | str

_OF_THE_WORK = ("trace", "rounds", "notes", "reason", "note")


def figure_named(figures: dict[str, Any], name: str) -> Figure | None:
    """As in `max_core`, `baselines.degree` and `communities.0.size`. `a / b` is the ratio of two."""
    if "/" in name:
        above, below = (figure_named(figures, part.strip()) for part in name.split("/", 1))
        return above / below if isinstance(above, int | float) and isinstance(below, int | float) and below else None
    found: Any = figures
    for key in name.split("."):
        if isinstance(found, list) and key.isdecimal() and len(key) < 10 and int(key) < len(found):
            found = found[int(key)]
        else:
            found = found.get(key) if isinstance(found, dict) else None
    return found if isinstance(found, Figure) else None


def single_figures(figures: dict[str, Any]) -> dict[str, Figure]:
    """All that fit a cell of a table. Of a list of records, such as `communities`, those are of its first."""
    found: dict[str, Figure] = {}
    for name, value in figures.items():
        if name in _OF_THE_WORK:
            continue
        if isinstance(value, Figure):
            found[name] = value
        elif isinstance(value, dict):
            found |= {f"{name}.{key}": inner for key, inner in single_figures(value).items()}
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            found |= {f"{name}.0.{key}": inner for key, inner in single_figures(value[0]).items()}
    return found


def is_number(value: object) -> bool:
    """One that has a place on an axis."""
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < math.inf


def figure_text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:,.1f}" if abs(value) >= 1000 else f"{value:.5g}"
    return f"{value:,}" if isinstance(value, int) else "" if value is None else str(value)
