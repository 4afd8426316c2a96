"""What is worth plotting of a job: which measures, against which of its options, and with a line for which other."""

import math
import statistics
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from streamcore.batch.figures import figure_named, figure_text, is_number
from streamcore.batch.report.runs import (
    Row,
    bytes_moved,
    distinct_parts,
    grouped,
    named_figures,
    number_of,
    question_options,
    setting_of,
    telling_figures,
    value_of,
    varying,
)
from streamcore.runtime.sizes import MIB, format_size

MOST_LINES, _MOST_BARS = 6, 36  # in one plot
_MOST_FIGURES = 3  # of an answer, unless the job names them
_BESIDE_THE_POINT = ("lower_bound", "upper_bound", "runs", "self_loops", "duplicates", "skipped_rows", "found")
_WORTH_A_PLOT, _FEW_BYTES = 1.1, 8 * MIB  # memory or traffic must differ among the runs by this ratio and so much


class Measure(NamedTuple):
    kind: str  # names the file
    name: str
    of: Callable[[Row], object]
    text: Callable[[float], str] = figure_text
    unit: str = ""
    scale: int = 1


TIME = Measure("time", "time", lambda row: row["stats"]["seconds"], "{:,.2f} s".format, "s")
PEAK = Measure(
    "peak", "peak memory", lambda row: row["stats"]["peak_rss_bytes"], lambda n: format_size(int(n)), "MiB", MIB
)
MOVED = Measure("read", "bytes read and written", bytes_moved, PEAK.text, "MiB", MIB)


class Point(NamedTuple):
    """Of runs that differ only in what does not count here, such as their repeat."""

    name: str
    place: float | None  # on the axis, if the option's values are numbers
    values: list[float]
    method: str
    expected: float | None

    @property
    def value(self) -> float:
        return statistics.median(self.values) if len(set(self.values)) > 1 else self.values[0]


class ComparedRuns(NamedTuple):
    measure: Measure
    option: str  # on the axis
    second: str  # whose values name the lines; or empty
    fixed: str  # the values of the job's other options
    lines: dict[str, list[Point]]

    @property
    def is_numeric(self) -> bool:
        return self.option != "seed" and all(point.place is not None for line in self.lines.values() for point in line)

    @property
    def title(self) -> str:
        return f"{self.measure.name} against {self.option}" + (f" ({self.fixed})" if self.fixed else "")

    def finding(self) -> str:
        points = [(point, line) for line, points in self.lines.items() for point in points]
        if (self.measure.kind, self.option) == ("peak", "memory"):
            share = max(max(point.values) / (point.place or 1) for point, _ in points)
            lead = "No run used more than" if share <= 1 else "A run went over, to"
            return f"{lead} {math.ceil(100 * share)}% of its budget"
        ends = [choose(points, key=lambda pair: pair[0].value) for choose in (min, max)]
        least, most = (self.measure.text(point.value) for point, _ in ends)
        if least == most:
            return f"It is {least} in every run"
        first, last = (", ".join(filter(None, (line, self._named(point)))) for point, line in ends)
        return f"From {least} ({first}) to {most} ({last})"

    def _named(self, point: Point) -> str:
        return point.name if self.option in ("memory", "graph", "method") else f"{self.option} = {point.name}"


def comparisons_of(rows: Sequence[Row]) -> Iterator[ComparedRuns]:
    """Of one job's answered runs."""
    options = varying(rows)
    asked = [name for name in options if name in question_options(rows)]
    unnamed = [name for name in telling_figures(rows) if name not in _BESIDE_THE_POINT][:_MOST_FIGURES]
    for name in named_figures(rows) or unnamed:
        yield from _compare(rows, _figure(name), asked)
    for measure in (TIME, PEAK, MOVED):
        for comparison in _compare(rows, measure, options):
            values = [point.value for line in comparison.lines.values() for point in line]
            differ = max(values) > _WORTH_A_PLOT * min(values) + _FEW_BYTES
            if measure is TIME or comparison.option == "memory" or differ:
                yield comparison


def _figure(name: str) -> Measure:
    return Measure("answer", name, lambda row: figure_named(row["figures"], name))


def _compare(rows: Sequence[Row], measure: Measure, options: list[str]) -> Iterator[ComparedRuns]:
    """The axis is the option with the most numbers. The lines are another's, and further ones make further plots."""
    rows = [row for row in rows if is_number(measure.of(row))]
    counts = {name: len({value_of(row, name) for row in rows}) for name in options}

    def merit(name: str) -> tuple[bool, bool, int]:
        is_scale = name != "seed" and all(number_of(row, name) is not None for row in rows)
        return is_scale, name != "method" and not isinstance(rows[0]["run"]["varied"][name], bool), counts[name]

    if not (options := [name for name in options if counts[name] > 1]):
        return
    option = max(options, key=merit)
    others = sorted((name for name in options if name != option), key=lambda name: name != "method")
    second, fixed = others[0] if others else "", others[1:]
    names = {name: _short_names(rows, name) for name in options}
    for setting, some in grouped(rows, lambda row: setting_of(row, fixed)).items():
        lines = {
            line: [_point(runs, measure, option, names[option][name]) for name, runs in _by(of_line, option).items()]
            for line, of_line in grouped(some, lambda row: second and names[second][value_of(row, second)]).items()
        }
        yield from _pages(ComparedRuns(measure, option, second, setting, lines))


def _by(rows: Sequence[Row], option: str) -> dict[str, list[Row]]:
    return grouped(rows, lambda row: value_of(row, option))


def _short_names(rows: Sequence[Row], option: str) -> dict[str, str]:
    values = list(_by(rows, option))
    return dict(zip(values, distinct_parts(values), strict=True))


def _point(runs: list[Row], measure: Measure, option: str, name: str) -> Point:
    verdicts = [one for one in runs[0].get("expected", ()) if (measure.kind, one["figure"]) == ("answer", measure.name)]
    expected = next((one["value"] for one in verdicts if is_number(one["value"])), None)
    values: list[float] = [measure.of(run) for run in runs]  # type: ignore[misc]
    return Point(name, number_of(runs[0], option), values, runs[0]["stats"]["method"], expected)


def _pages(whole: ComparedRuns) -> Iterator[ComparedRuns]:
    """Small enough to be read, and each with two points or more."""
    places = list(dict.fromkeys(point.name for line in whole.lines.values() for point in line))
    for names in even_parts(list(whole.lines), MOST_LINES):
        for shown in [places] if whole.is_numeric else even_parts(places, _MOST_BARS // len(names)):
            lines = {name: [point for point in whole.lines[name] if point.name in shown] for name in names}
            if sum(map(len, lines.values())) > 1:
                yield whole._replace(lines={name: points for name, points in lines.items() if points})


def even_parts(items: list[str], most: int) -> list[list[str]]:
    parts = -(-len(items) // most)
    return [items[part * len(items) // parts : (part + 1) * len(items) // parts] for part in range(parts)]
