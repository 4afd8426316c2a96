"""The plots of a batch. A series is the runs of one job that differ only in their budget or their repeat."""

import statistics
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from streamcore.runtime.errors import printable
from streamcore.runtime.process.parallel import spans
from streamcore.runtime.sizes import MIB, format_size

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Row = dict[str, Any]
Series = dict[str, list[Row]]

_MOST_SERIES, _MOST_PANELS, _MOST_FIGURES = 8, 6, 12  # in one figure, and of one kind
_MARKERS = "osD^vPX*"
_LABEL_CHARACTERS = 44
_MOST_TICKS = 18  # whose labels fit side by side
_MEASURES = {
    "time": ("Time against budget", "seconds", "time (s)", 1),
    "peak": ("Peak memory against budget", "peak_rss_bytes", "peak resident memory (MiB)", MIB),
    "read": ("Bytes read against budget", "bytes_read", "data read (MiB)", MIB),
}


def figures_of(rows: list[Row]) -> Iterator[tuple[str, str, "Figure"]]:
    """Each figure, with a name for its file and a title."""
    series: Series = {}
    for row in rows:
        if "digest" in row and not row["run"]["prepares"]:
            varied = (f"{name}={value}" for name, value in row["run"]["varied"].items() if name != "memory")
            series.setdefault(" ".join([row["run"]["job"], *varied]), []).append(row)
    for name, (title, key, label, unit) in _MEASURES.items():
        for suffix, some in _pages(series, _MOST_SERIES):
            yield name + suffix, title, _against_budget(some, key, label, unit)
    for suffix, some in _pages(series, _MOST_PANELS):
        yield f"memory{suffix}", "Memory over time", _panels(some, _draw_memory)
    traced = {name: runs for name, runs in series.items() if any(run["figures"].get("trace") for run in runs)}
    for suffix, some in _pages(traced, _MOST_PANELS):
        yield f"convergence{suffix}", "Convergence", _panels(some, _draw_convergence)


def _pages(series: Series, size: int) -> Iterator[tuple[str, Series]]:
    for start, stop in spans(0, min(len(series), size * _MOST_FIGURES), size):
        yield f"-{start // size + 1}" * (start > 0), dict(list(series.items())[start:stop])


def _figure(height: float) -> "Figure":
    from matplotlib.figure import Figure

    return Figure(figsize=(9, height), dpi=130, layout="constrained")


def _label(name: str) -> str:
    """As text: matplotlib reads what stands between dollar signs as a formula, and hides a leading underscore."""
    text = printable(name)
    text = text if len(text) <= _LABEL_CHARACTERS else f"{text[:14]}...{text[17 - _LABEL_CHARACTERS :]}"
    return " " * text.startswith("_") + text.replace("$", r"\$")


def _against_budget(series: Series, key: str, label: str, unit: int) -> "Figure":
    figure = _figure(3.8)
    axes = figure.subplots()
    budgets = sorted({run["stats"]["budget_bytes"] for runs in series.values() for run in runs})
    for marker, (name, runs) in zip(_MARKERS, series.items(), strict=False):
        points = [(run["stats"]["budget_bytes"] / MIB, run["stats"][key] / unit) for run in runs]
        own = sorted({budget for budget, _ in points})
        medians = [statistics.median(value for at, value in points if at == budget) for budget in own]
        (line,) = axes.plot(own, medians, marker=marker, label=_label(name), clip_on=False)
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
        axes.plot(limits, limits, "k--", linewidth=1, label="the limit")
        axes.set_ylim(0, top)
    axes.set_ylim(bottom=0)
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False, fontsize=9)
    return figure


def _panels(series: Series, draw: Callable[["Axes", Row, str], None]) -> "Figure":
    columns = min(2, len(series))
    lines = -(-len(series) // columns)
    figure = _figure(2.9 * lines + 0.4 * (columns == 1))
    for index, (name, runs) in enumerate(series.items(), 1):
        axes = figure.add_subplot(lines, columns, index)
        firsts = {run["stats"]["budget_bytes"]: run for run in reversed(runs)}
        for budget in sorted(firsts)[:: -(-len(firsts) // 10)]:
            draw(axes, firsts[budget], format_size(budget))
        axes.set_title(_label(name), fontsize=10)
        axes.set_ylim(bottom=0)
        axes.grid(alpha=0.3)
        axes.legend(
            title="budget", fontsize=8, title_fontsize=8, loc="upper left", bbox_to_anchor=(1, 1), frameon=False
        )
    return figure


def _draw_memory(axes: "Axes", run: Row, label: str) -> None:
    axes.plot([at for at, _ in run["memory"]], [size / MIB for _, size in run["memory"]], label=label)
    axes.set(xlabel="time (s)", ylabel="resident memory (MiB)")


def _draw_convergence(axes: "Axes", run: Row, label: str) -> None:
    from matplotlib.ticker import MaxNLocator

    trace = run["figures"].get("trace", [])
    axes.plot([step["number"] for step in trace], [100 * step["share_changed"] for step in trace], ".-", label=label)
    axes.set(xlabel="pass", ylabel="vertices changed (%)")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
