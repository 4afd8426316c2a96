"""Drawing the report's plots, into its folder of them."""

import re
import textwrap
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import accumulate, pairwise
from pathlib import Path
from typing import TYPE_CHECKING

from streamcore.batch.report import markup
from streamcore.batch.report.comparisons import ComparedRuns, Point
from streamcore.formats.writers.style import BLACK, COLORS, label_of, plain_numbers, plot_style
from streamcore.runtime.files.scratch import replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PLOT_FILE = re.compile(r"(time|peak|read|memory|convergence|answer|curves|listing)(-\d+)?\.png")
_MARKERS, _DASHES = "osD^vP", ("-", "--", "-.", ":", (0, (5, 1)), (0, (3, 1, 1, 1, 1, 1)))
_LABEL_CHARACTERS, _TITLE_CHARACTERS, _LEGEND_CHARACTERS = 30, 54, 60
_MOST_TICKS = 11  # whose labels fit side by side
_WIDE_SCALE, _WIDE_VALUES = 6, 50  # ratios of the most to the least, above which an axis is logarithmic
_EXPECTED, _CHANGE = "expected", "the plan changes method"  # they come last in a legend

Curve = tuple[Sequence[float], Sequence[float]]


class Gallery:
    """Each method draws one plot, and returns it as a piece of the page."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        self._folder, self._counts, self._latest = folder, Counter[str](), ""
        self._unused = {file for file in folder.iterdir() if _PLOT_FILE.fullmatch(file.name)}

    def delete_unused(self) -> None:
        for file in self._unused:
            file.unlink()

    @contextmanager
    def _plot(self, kind: str, title: str, finding: str, height: float) -> Iterator["Axes"]:
        """Narrow enough to be read on a phone."""
        from matplotlib.figure import Figure

        self._counts[kind] += 1
        target = self._folder / f"{kind}{'' if self._counts[kind] == 1 else f'-{self._counts[kind]}'}.png"
        with plot_style(), warnings.catch_warnings(action="ignore"):
            figure = Figure(figsize=(5, height), dpi=170)
            figure.suptitle(textwrap.fill(label_of(title, 3 * _TITLE_CHARACTERS), _TITLE_CHARACTERS - 4), fontsize=10.5)
            panel = figure.add_subfigure(figure.add_gridspec(1, 1)[0])
            panel.suptitle(textwrap.fill(label_of(finding, 200), _TITLE_CHARACTERS + 8), fontsize=9.5, weight="normal")
            yield panel.subplots()
            with replacing(target) as draft:
                figure.savefig(draft, format="png")
        self._unused.discard(target)
        self._latest = markup.image(target, f"{title}. {finding}")

    def comparison(self, job: str, compared: ComparedRuns) -> str:
        measure, bars = compared.measure, sum(map(len, compared.lines.values()))
        height = 3.8 if compared.is_numeric else 2.2 + 0.2 * bars
        with self._plot(measure.kind, f"{label_of(job, 60)}: {compared.title}", compared.finding(), height) as axes:
            label = label_of(f"{measure.name} ({measure.unit})" if measure.unit else measure.name, 40)
            (_draw_lines if compared.is_numeric else _draw_bars)(axes, compared, label)
            _legend(axes, compared.second)
        return self._latest

    def core_curves(self, sizes: Mapping[str, Sequence[int]]) -> str:
        """From each graph's count of vertices with each core number."""
        deepest = max(sizes, key=lambda name: len(sizes[name]))
        finding = f"The deepest is {deepest}, whose largest core is {len(sizes[deepest]) - 1:,}"
        curves = {name: (range(len(own)), list(accumulate(own[::-1]))[::-1]) for name, own in sizes.items()}
        with self._plot("curves", "The k-core shrinks as k grows", finding, 3.8) as axes:
            _draw_curves(axes, curves, "k", "vertices in the k-core")
            axes.set_yscale("log")
            plain_numbers(axes.yaxis)
        return self._latest

    def convergence(self, job: str, shares: Mapping[str, Sequence[float]]) -> str:
        """From the share of the vertices that changed in each pass."""
        fewest, most = (choose(map(len, shares.values())) for choose in (min, max))
        finding = f"They settle in {fewest:,} to {most:,} passes" if fewest < most else f"All settle in {most:,} passes"
        curves = {name: (range(1, len(own) + 1), [100 * share for share in own]) for name, own in shares.items()}
        with self._plot("convergence", f"{label_of(job, 60)}: convergence", finding, 3.8) as axes:
            _draw_curves(axes, curves, "pass", "vertices changed (%)")
            axes.set_ylim(bottom=0)
        return self._latest

    def memory(self, title: str, finding: str, curves: Mapping[str, Curve]) -> str:
        with self._plot("memory", title, finding, 3.8) as axes:
            _draw_curves(axes, curves, "time (s)", "memory (MiB)", "budget")
            axes.set_ylim(bottom=0)
        return self._latest

    def listing(self, headings: tuple[str, str], labels: Sequence[str], values: Sequence[float]) -> str:
        """A bar for each row of a small table."""
        finding = f"The most is {max(values):,.6g} ({headings[0]}: {labels[values.index(max(values))]})"
        with self._plot("listing", f"{headings[1]} by {headings[0]}", finding, 1.7 + 0.2 * len(values)) as axes:
            axes.barh(range(len(values)), values, tick_label=list(map(label_of, labels)))
            axes.set(xlabel=headings[1], ylabel=headings[0])
            axes.invert_yaxis()
            axes.grid(axis="y", visible=False)
            axes.locator_params(axis="x", nbins=4)
            axes.xaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
        return self._latest


def _legend(axes: "Axes", title: str) -> None:
    handles, labels = axes.get_legend_handles_labels()
    if shown := dict(sorted(zip(labels, handles, strict=True), key=lambda entry: entry[0] in (_EXPECTED, _CHANGE))):
        columns = max(1, min(4, _LEGEND_CHARACTERS // (6 + max(map(len, shown)))))
        axes.figure.legend(
            shown.values(), shown, title=title, loc="outside lower center", ncols=columns, fontsize=9, title_fontsize=9
        )


def _draw_curves(axes: "Axes", curves: Mapping[str, Curve], across: str, up: str, legend: str = "") -> None:
    from matplotlib.ticker import MaxNLocator

    for dashes, (name, curve) in zip(_DASHES, curves.items(), strict=False):
        axes.plot(*curve, linestyle=dashes, label=label_of(name, _TITLE_CHARACTERS - 6))
    axes.set(xlabel=across, ylabel=up)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    _legend(axes, legend)


def _draw_lines(axes: "Axes", compared: ComparedRuns, label: str) -> None:
    scale, is_budget = compared.measure.scale, compared.option == "memory"
    for marker, dashes, color, (name, line) in zip(_MARKERS, _DASHES, COLORS, compared.lines.items(), strict=False):
        points = sorted(line, key=lambda point: point.place or 0)
        places, medians = [point.place or 0 for point in points], [point.value / scale for point in points]
        name = label_of(name, _LABEL_CHARACTERS)
        axes.plot(places, medians, marker=marker, linestyle=dashes, color=color, label=name, clip_on=False, ms=5)
        for place, point in zip(places, points, strict=True):
            axes.plot([place] * len(point.values), [one / scale for one in point.values], ".", c=color, alpha=0.35)
            if point.expected is not None:
                axes.plot(place, point.expected, "x", color=BLACK, label=_EXPECTED, ms=9, clip_on=False)
        if compared.measure.kind in ("time", "read"):
            _mark_methods(axes, points, medians, color)
    every = [point for line in compared.lines.values() for point in line]
    names = {point.place or 0: point.name.replace(" ", "\n") if is_budget else point.name for point in every}
    _set_ticks(axes, dict(sorted(names.items())))
    values = [point.value / scale for point in every]
    axes.set(xlabel="memory budget" if is_budget else compared.option, ylabel=label)
    if min(values) > 0 and max(values) > _WIDE_VALUES * min(values):
        axes.set_yscale("log")
    else:
        axes.set_ylim(min(0, 1.1 * min(values)), max(0, 1.18 * max(values), axes.get_ylim()[1]) or 1)
    plain_numbers(axes.yaxis)
    if is_budget and compared.measure.kind == "peak":
        low, high = min(names), max(names)
        budgets = [low * (high / low) ** (step / 100) for step in range(101)]
        axes.plot(budgets, [budget / scale for budget in budgets], "k--", linewidth=1, label="the budget")


def _mark_methods(axes: "Axes", points: Sequence[Point], heights: Sequence[float], color: str) -> None:
    """Where the plan changes method along a line, and which method each stretch has."""
    changes = [index for index, pair in enumerate(pairwise(points), 1) if pair[0].method != pair[1].method]
    for index in changes:
        middle = ((points[index - 1].place or 0) + (points[index].place or 0)) / 2
        axes.axvline(middle, color=color, linestyle=":", linewidth=1.2, label=_CHANGE)
    for index in [0, *changes] if changes else ():
        axes.annotate(
            points[index].method,
            (points[index].place or 0, heights[index]),
            (6, 12),
            textcoords="offset points",
            color=color,
            fontsize=8.5,
            weight="bold",
            bbox={"boxstyle": "square,pad=0.1", "facecolor": "white", "edgecolor": "none", "alpha": 0.8},
        )


def _set_ticks(axes: "Axes", names: Mapping[float, str]) -> None:
    """At the option's own values, which ascend, as far as there is room."""
    low, high = min(names), max(names)
    if is_wide := low > 0 and high > _WIDE_SCALE * low:
        axes.set_xscale("log")
    ticks = [low]
    for place in names:
        is_apart = (
            (place / ticks[-1]) ** _MOST_TICKS > high / low
            if is_wide
            else _MOST_TICKS * (place - ticks[-1]) > high - low
        )
        if is_apart:
            ticks.append(place)
    axes.set_xticks(ticks, [names[place] for place in ticks])
    axes.set_xticks([], minor=True)


def _draw_bars(axes: "Axes", compared: ComparedRuns, label: str) -> None:
    names = list(dict.fromkeys(point.name for line in compared.lines.values() for point in line))
    thickness, scale = 0.8 / len(compared.lines), compared.measure.scale
    for index, (color, (name, points)) in enumerate(zip(COLORS, compared.lines.items(), strict=False)):
        places = [names.index(point.name) - 0.4 + (index + 0.5) * thickness for point in points]
        values = [point.value / scale for point in points]
        bars = axes.barh(places, values, thickness, color=color, label=label_of(name, _LABEL_CHARACTERS))
        axes.bar_label(bars, [compared.measure.text(point.value) for point in points], padding=7, fontsize=8)
        for place, point in zip(places, points, strict=True):
            if point.expected is not None:
                axes.plot(point.expected, place, "x", color=BLACK, label=_EXPECTED, ms=7)
    axes.set_yticks(range(len(names)), list(map(label_of, names)))
    axes.set(xlabel=label, ylabel=compared.option)
    axes.margins(x=0.28)
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)
    axes.locator_params(axis="x", nbins=4)
    plain_numbers(axes.xaxis)
