"""The plots of a batch. A series is the runs of one job that differ only in their budget or their repeat."""

import math
import statistics
import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from streamcore.formats.writers.style import label_of
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.sizes import MIB, format_size

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Row = dict[str, Any]
Series = dict[str, list[Row]]

_MOST_SERIES, _MOST_FIGURES = 6, 72  # in one figure, and of one kind
_MARKERS = "osD^vP"
_LABEL_CHARACTERS, _TITLE_CHARACTERS = 40, 52
_MOST_TICKS = 10  # whose labels fit side by side
_MEASURES = {
    "time": ("seconds", "time (s)", 1),
    "peak": ("peak_rss_bytes", "peak memory (MiB)", MIB),
    "read": ("bytes_read", "data read (MiB)", MIB),
}


def figures_of(rows: list[Row]) -> Iterator[tuple[str, str, "Figure"]]:
    """Each figure, with a name for its file, and the finding that is its title."""
    series: Series = {}
    for row in rows:
        if "digest" in row and not row["run"]["prepares"]:
            varied = (f"{name}={value}" for name, value in row["run"]["varied"].items() if name != "memory")
            series.setdefault(" ".join([row["run"]["job"], *varied]), []).append(row)
    for name, (key, label, unit) in _MEASURES.items():
        for suffix, some in _pages(series, _MOST_SERIES):
            figure, axes = _figure(finding := _finding(some, key), 3.2 + 0.2 * len(some))
            _against_budget(axes, some, key, label, unit)
            figure.legend(loc="outside lower center", fontsize=9)
            yield name + suffix, finding, figure
    traced = {name: runs for name, runs in series.items() if any(len(_trace(run)) > 1 for run in runs)}
    for name, chosen, draw in (("memory", series, _draw_memory), ("convergence", traced, _draw_convergence)):
        for suffix, one in _pages(chosen, 1):
            ((job, runs),) = one.items()
            most = f"peaked at {format_size(max(run['stats']['peak_rss_bytes'] for run in runs))}"
            most = most if name == "memory" else f"took up to {max(len(_trace(run)) for run in runs):,} passes"
            figure, axes = _figure(finding := f"{_label(job)} {most}", 3.2)
            firsts = {run["stats"]["budget_bytes"]: run for run in reversed(runs)}
            for budget in sorted(firsts)[:: -(-len(firsts) // _MOST_SERIES)]:
                draw(axes, firsts[budget], format_size(budget))
            axes.set_ylim(bottom=0)
            figure.legend(title="budget", loc="outside lower center", ncols=3, fontsize=9)
            yield name + suffix, finding, figure


def _trace(run: Row) -> list[dict[str, Any]]:
    return list(run["figures"].get("trace", []))


def _pages(series: Series, size: int) -> Iterator[tuple[str, Series]]:
    for start, stop in spans(0, min(len(series), size * _MOST_FIGURES), size):
        yield f"-{start // size + 1}" * (start > 0), dict(list(series.items())[start:stop])


def _figure(title: str, height: float) -> tuple["Figure", "Axes"]:
    """Narrow enough to be read on a phone."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5, height), dpi=170)
    figure.suptitle(textwrap.fill(title, _TITLE_CHARACTERS), fontsize=10.5)
    return figure, figure.subplots()


def _label(name: str) -> str:
    return label_of(name, _LABEL_CHARACTERS)


def _medians(runs: list[Row], key: str) -> dict[int, float]:
    """By ascending budget."""
    budgets = sorted({run["stats"]["budget_bytes"] for run in runs})
    return {at: statistics.median(r["stats"][key] for r in runs if r["stats"]["budget_bytes"] == at) for at in budgets}


def _finding(series: Series, key: str) -> str:
    if key == "peak_rss_bytes":
        share = max(run["stats"][key] / run["stats"]["budget_bytes"] for runs in series.values() for run in runs)
        lead = "No run used more than" if share <= 1 else "A run went over, to"
        return f"{lead} {math.ceil(100 * share)}% of its budget"
    values = {name: list(_medians(runs, key).values()) for name, runs in series.items()}
    if ratios := [found[0] / found[-1] for found in values.values() if len(found) > 1 and found[-1]]:
        if max(ratios) < 1.05:
            return f"The smallest budget cost no {'time' if key == 'seconds' else 'more reading'} to speak of"
        what = "took up to {:.1f} times as long" if key == "seconds" else "read up to {:.1f} times as much"
        return f"With the smallest budget, a job {what.format(max(ratios))} as with the largest"
    most, name = max((max(found), name) for name, found in values.items())
    what = f"took longest, {most:,.1f} s" if key == "seconds" else f"read most, {format_size(int(most))}"
    return f"{_label(name)} {what}"


def _against_budget(axes: "Axes", series: Series, key: str, label: str, unit: int) -> None:
    budgets = sorted({run["stats"]["budget_bytes"] for runs in series.values() for run in runs})
    for marker, (name, runs) in zip(_MARKERS, series.items(), strict=False):
        medians = [(budget / MIB, value / unit) for budget, value in _medians(runs, key).items()]
        (line,) = axes.plot(*zip(*medians, strict=True), marker=marker, label=_label(name), clip_on=False)
        points = [(run["stats"]["budget_bytes"] / MIB, run["stats"][key] / unit) for run in runs]
        axes.plot(*zip(*points, strict=True), ".", color=line.get_color(), alpha=0.35)
    ends = [budgets[0] / MIB / 1.15, budgets[-1] / MIB * 1.15]
    axes.set_xscale("log", base=2)
    ticks, gap = budgets[:1], (ends[1] / ends[0]) ** (1 / _MOST_TICKS)
    for budget in budgets:
        if budget >= ticks[-1] * gap:
            ticks.append(budget)
    axes.set_xticks([budget / MIB for budget in ticks], [f"{budget / MIB:,.0f}" for budget in ticks])
    axes.minorticks_off()
    axes.set(xlabel="memory budget (MiB)", ylabel=label, xlim=ends)
    if key == "peak_rss_bytes":
        top = 1.25 * max(axes.get_ylim()[1], ends[0] * 1.15)
        limits = [ends[0] * (ends[1] / ends[0]) ** (step / 100) for step in range(101)]
        axes.plot(limits, limits, "k--", linewidth=1, label="the budget")
        axes.set_ylim(0, top)
    axes.set_ylim(bottom=0)


def _draw_memory(axes: "Axes", run: Row, label: str) -> None:
    axes.plot([at for at, _ in run["memory"]], [size / MIB for _, size in run["memory"]], label=label)
    axes.set(xlabel="time (s)", ylabel="memory (MiB)")


def _draw_convergence(axes: "Axes", run: Row, label: str) -> None:
    from matplotlib.ticker import MaxNLocator

    trace = _trace(run)
    axes.plot([step["number"] for step in trace], [100 * step["share_changed"] for step in trace], ".-", label=label)
    axes.set(xlabel="pass", ylabel="vertices changed (%)")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
