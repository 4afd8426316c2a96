"""Figures that a job is expected to give: reading them from its table, and comparing them with a run's."""

import difflib
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from streamcore.batch.figures import Figure, figure_named, figure_text, single_figures
from streamcore.batch.options import table_of_keys
from streamcore.runtime.errors import OptionError

_ROUNDING = 1e-9  # of the value: what a tolerance of 0 still allows a fraction


@dataclass(frozen=True)
class Expectation:
    figure: str
    value: Figure
    tolerance: float | str  # as it was written: a number, or a percentage of the value
    source: str
    when: dict[str, Any]  # the options of the runs that it is for

    def is_met_by(self, found: Figure | None) -> bool:
        if isinstance(self.value, str | bool) or not isinstance(found, int | float):
            return found == self.value
        tolerance, size = self.tolerance, abs(self.value)
        allowed = float(tolerance[:-1]) / 100 * size if isinstance(tolerance, str) else tolerance
        return abs(found - self.value) <= allowed + (_ROUNDING * size if isinstance(found, float) else 0)


def read_expectations(place: str, tables: Any, choices: Mapping[str, list[Any]]) -> Iterator[Expectation]:
    """`choices` are the values that the job gives each option."""
    for number, given in enumerate(tables if isinstance(tables, list) else [tables], 1):
        here = f"{place}, expect {number}"
        table = table_of_keys(here, given, ("figure", "value", "tolerance", "source", "when"))
        figure, source = table.get("figure"), table.get("source", "")
        if not isinstance(figure, str) or "value" not in table:
            raise OptionError(f'{here} needs a figure in quotes and its value, as in figure = "max_core", value = 56.')
        if not isinstance(source, str):
            raise OptionError(f"{here}, key source: it must be text in quotes, not {source!r}.")
        tolerance = _tolerance(here, table.get("tolerance", 0))
        when = table_of_keys(f"{here}, key when", table.get("when", {}), choices)
        for value, options in _paired(here, table["value"], when, choices):
            if not isinstance(value, Figure) or (isinstance(value, int | float) and not abs(value) < 1e300):
                raise OptionError(f"{here}, key value: it must be a number, text, true or false, not {value!r}.")
            yield Expectation(figure, value, tolerance, source, options)


def _tolerance(place: str, given: Any) -> float | str:
    if isinstance(given, str) and re.fullmatch(r"[0-9]{1,9}(\.[0-9]+)? ?%", given):
        return given
    if type(given) not in (int, float) or not 0 <= given < math.inf:
        raise OptionError(f'{place}, key tolerance: it must be a number from 0 up, or a share as "2%", not {given!r}.')
    return min(given, 1e300)


def _paired(
    place: str, given: Any, when: dict[str, Any], choices: Mapping[str, list[Any]]
) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Each value with its options. A list in `when` has an entry for each value, unless the option itself is a list."""
    values = given if isinstance(given, list) else [given]
    lists = {key: one for key, one in when.items() if isinstance(one, list) and one not in choices[key]}
    if lists and len(values) == 1:
        values = values * max(map(len, lists.values()))
    if {len(one) for one in lists.values()} - {len(values)} or not values or (len(values) > 1 and not lists):
        raise OptionError(
            f"{place}: several values need a list of the same length in `when`, as in "
            "when = { k = [2, 4] }, value = [100, 50]."
        )
    for index, value in enumerate(values):
        options = when | {key: one[index] for key, one in lists.items()}
        for key, chosen in options.items():
            if chosen not in choices[key]:
                raise OptionError(f"{place}, key when: no run has {key} = {chosen!r}. The job gives {choices[key]!r}.")
        yield value, options


def checked(record: dict[str, Any], expectations: Sequence[Expectation]) -> dict[str, Any]:
    """The record with a verdict on each. It has failed if its answer misses one."""
    figures, verdicts, misses = record.get("figures"), [], []
    for one in expectations:
        found = None if figures is None else figure_named(figures, one.figure)
        is_met = None if figures is None else one.is_met_by(found)
        verdicts.append({key: value for key, value in asdict(one).items() if key != "when"})
        verdicts[-1] |= {"found": found, "met": is_met}
        if figures is not None and not is_met:
            misses.append(_miss(one, found, list(single_figures(figures))))
    return record | {"expected": verdicts} | ({"status": "failed", "message": " ".join(misses)} if misses else {})


def _miss(expected: Expectation, found: Figure | None, names: list[str]) -> str:
    if found is None:
        near = difflib.get_close_matches(expected.figure, names, n=1)
        hint = f"Did you mean {near[0]}?" if near else f"It has {', '.join(names)}."
        return f"The answer has no figure {expected.figure!r}. {hint}"
    within = f", within {figure_text(expected.tolerance)}" if expected.tolerance else ""
    source = f" ({expected.source})" if expected.source else ""
    texts = figure_text(found), figure_text(expected.value)
    ours, theirs = texts if texts[0] != texts[1] else (repr(found), repr(expected.value))
    return f"{expected.figure} is {ours}, but {theirs} was expected{within}{source}."
