"""What a batch leaves for people: the table of runs, the plots, and one page that needs no other file."""

from collections import Counter
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from streamcore.batch.figures import figure_named
from streamcore.batch.report import markup
from streamcore.batch.report.answers import answer_of
from streamcore.batch.report.jobs import core_curves, job_section, overlays
from streamcore.batch.report.markup import Cell
from streamcore.batch.report.plots import Gallery
from streamcore.batch.report.runs import Row, answered, grouped
from streamcore.batch.report.table import table_of_runs
from streamcore.formats.writers.tables import write_table
from streamcore.runtime.files.scratch import replacing
from streamcore.runtime.sizes import format_size

_NO_PLOTS = "the report has no plots, which need matplotlib; install it and run the batch again"
_OPEN_RUNS = 20  # a longer table of runs is folded away


def side_task(request: dict[str, Any]) -> list[str]:
    """Write all of it. Returns warnings."""
    folder, rows = Path(request["folder"]), request["rows"]
    table = table_of_runs(rows)
    for name in ("runs.parquet", "runs.csv"):
        write_table(table, folder / name, verbatim=False)
    gallery = Gallery(folder / "plots") if find_spec("matplotlib") else None
    jobs = grouped((row for row in rows if not row["run"]["prepares"]), lambda row: row["run"]["job"])
    parts = [markup.tag("p", request["about"])] if request["about"] else []
    parts += [*_overview(rows), *([] if gallery else [markup.tag("p", f"{_NO_PLOTS.capitalize()}.", "note")])]
    for runs in jobs.values():
        parts += job_section(runs, folder, gallery)
    parts += _cores_across_jobs(jobs, gallery) if gallery else []
    parts += _graphs([row for row in rows if row["run"]["prepares"]], folder)
    parts += [markup.tag("h2", "Time and memory"), *_machines(rows), _runs(rows)]
    with replacing(folder / "report.html") as draft:
        draft.write_text(markup.whole_page(request["title"], parts), encoding="utf-8")
    if gallery:
        gallery.delete_unused()
    return [*_unknown_figures(jobs), *([] if gallery else [_NO_PLOTS])]


def _unknown_figures(jobs: dict[str, list[Row]]) -> Iterator[str]:
    for job, rows in jobs.items():
        for name in rows[0]["run"]["figures"] if (done := answered(rows)) else ():
            if all(figure_named(row["figures"], name) is None for row in done):
                yield f"no answer of {job} has the figure {name!r}; the columns of runs.csv name those that there are"


def _is_over(row: Row) -> bool:
    return "digest" in row and row["stats"]["peak_rss_bytes"] > row["stats"]["budget_bytes"]


def _overview(rows: list[Row]) -> Iterator[str]:
    counts = Counter(row["status"] for row in rows if not row["run"]["prepares"])
    yield markup.tag("p", f"Runs: {', '.join(f'{count:,} {status}' for status, count in counts.items())}.")
    verdicts = Counter(one["met"] for row in rows for one in row.get("expected", ()))
    if verdicts:
        words = {True: "met", False: "missed", None: "not run"}
        said = ", ".join(f"{verdicts[verdict]:,} {word}" for verdict, word in words.items() if verdicts[verdict])
        yield markup.tag("p", f"Checks of expected figures: {said}.", "bad" if verdicts[False] else "")
    for problem, flagged in (
        ("Failed", [row for row in rows if row["status"] == "failed"]),
        ("Over budget", list(filter(_is_over, rows))),
        ("Answers differ", [row for row in rows if row.get("answers_differ")]),
    ):
        if flagged:
            names = dict.fromkeys(row["run"]["job"] for row in flagged)
            yield markup.tag("p", f"{problem}: {', '.join(names)}.", "bad")
    if absent := [row["run"] for row in rows if row["status"] == "absent" and row["run"]["prepares"]]:
        yield markup.table(["absent graph", "where to get it"], [(run["graph"], run["download"]) for run in absent])


def _cores_across_jobs(jobs: dict[str, list[Row]], gallery: Gallery) -> list[str]:
    """The curves of the jobs that have only one, so that their own sections overlay none."""
    curves: dict[str, list[int]] = {}
    for job, rows in jobs.items():
        if len(own := list(core_curves(answered(rows)).values())) == 1 and own[0] not in curves.values():
            graph = answered(rows)[0]["run"]["graph"]
            curves[f"{graph}, {job}" if graph in curves else graph] = own[0]
    plots = list(overlays(curves, gallery))
    return [markup.tag("h2", "Cores side by side"), markup.box("plots", plots)] if plots else []


def _graphs(rows: list[Row], folder: Path) -> Iterator[str]:
    if rows := [row for row in rows if row["status"] != "absent"]:
        yield markup.tag("h2", "How the graphs were read")
    for row in rows:
        yield markup.tag("h3", row["run"]["job"])
        yield answer_of([row], folder, None) if "digest" in row else markup.tag("p", row["message"], "bad")


def _machines(rows: list[Row]) -> Iterator[str]:
    machine = "{processors} processors, {memory}, {platform}; streamcore {streamcore_version}, Python {python_version}"
    environments = (row["environment"] for row in rows if "environment" in row)
    for text in dict.fromkeys(machine.format(**e, memory=format_size(e["machine_memory_bytes"])) for e in environments):
        yield markup.tag("p", text, "note")


def _runs(rows: list[Row]) -> str:
    lines = []
    for row in rows:
        stats = row["stats"] if "digest" in row else {}
        keys = "peak_rss_bytes", "budget_bytes", "bytes_read", "bytes_written"
        peak, *sizes = (format_size(stats[key]) if key in stats else "" for key in keys)
        lines.append(
            [
                row["run"]["name"],
                Cell(row["status"], "bad" if row["status"] == "failed" else ""),
                stats.get("method"),
                Cell(f"{stats['seconds']:,.2f}" if stats else "", "number"),
                Cell(peak, "number bad" if _is_over(row) else "number"),
                *(Cell(size, "number") for size in sizes),
                stats.get("passes"),
                Cell(row.get("digest", "")[:8], "bad" if row.get("answers_differ") else "note"),
            ]
        )
    headings = "run", "status", "method", "seconds", "peak", "budget", "read", "written", "passes", "answer's hash"
    return markup.folded(f"All {len(rows):,} runs", [markup.table(headings, lines)], len(rows) <= _OPEN_RUNS)
