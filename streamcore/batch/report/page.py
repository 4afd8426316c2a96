"""What a batch leaves for people: the table of runs, the plots, and one page that needs no other file."""

import base64
import html
import os
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from streamcore.batch.report.plots import Row, figures_of
from streamcore.batch.report.table import table_of_runs
from streamcore.formats.writers.style import plot_style
from streamcore.formats.writers.tables import write_table
from streamcore.runtime.errors import printable
from streamcore.runtime.files.scratch import replacing
from streamcore.runtime.sizes import format_size

_PLOT_FILE = re.compile(r"(time|peak|read|memory|convergence)(-\d+)?\.png")
_NO_PLOTS = "the report has no plots, which need matplotlib; install it and run the batch again"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1d2730; max-width: 1000px; margin: 2em auto; padding: 0 1em; }
h1, h3, p, pre, div { overflow-wrap: anywhere; } h2 { margin-top: 1.8em; } h3 { margin-bottom: .3em; }
.plots { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 400px), 1fr)); gap: 1.5em; }
.wide { overflow-x: auto; margin-bottom: 2em; } img { width: 100%; }
table { border-collapse: collapse; width: 100%; font-size: 14px; }
th, td { padding: .3em .6em; border-bottom: 1px solid #dde3e8; text-align: left; vertical-align: top; }
th, td + td { white-space: nowrap; } td:first-child { min-width: 11em; }
.number { text-align: right; font-variant-numeric: tabular-nums; }
.bad { color: #b3261e; font-weight: 600; } .note { color: #5a6873; }
pre { white-space: pre-wrap; background: #f3f5f7; padding: .6em .8em; margin: .3em 0; font-size: 13px; }
@media (max-width: 600px) {
  pre { font-size: 11px; padding: .6em .4em; } table { font-size: 12px; } td:first-child { min-width: 8em; }
  th, td { padding: .3em; }
}
"""
_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
"""


def side_task(request: dict[str, Any]) -> list[str]:
    """Write all of it. Returns warnings."""
    folder, rows, plotting = Path(request["folder"]), request["rows"], find_spec("matplotlib") is not None
    table = table_of_runs(rows)
    for name in ("runs.parquet", "runs.csv"):
        write_table(table, folder / name, verbatim=False)
    plots = list(_plots(folder / "plots", rows)) if plotting else [_tag("p", f"{_NO_PLOTS.capitalize()}.", "note")]
    head = f"{_HEAD}{_tag('title', request['title'])}<style>{_STYLE}</style></head><body>"
    parts = [head, _tag("h1", request["title"]), *_overview(rows), "<h2>Answers</h2>"]
    parts += _summaries([row for row in rows if not row["run"]["prepares"]], folder)
    if graphs := [row for row in rows if row["run"]["prepares"]]:
        parts += ["<h2>How the graphs were read</h2>", *_summaries(graphs, folder)]
    parts += ["<h2>Time and memory</h2>", *_machines(rows), *_runs(rows), *plots]
    with replacing(folder / "report.html") as draft:
        draft.write_text("\n".join([*parts, "</body></html>\n"]), encoding="utf-8")
    return [] if plotting else [_NO_PLOTS]


def _tag(name: str, text: str, kind: str = "") -> str:
    """The only way that text gets into the page."""
    escaped = html.escape("\n".join(map(printable, text.split("\n"))))
    return f'<{name} class="{kind}">{escaped}</{name}>' if kind else f"<{name}>{escaped}</{name}>"


def _is_over(row: Row) -> bool:
    return "digest" in row and row["stats"]["peak_rss_bytes"] > row["stats"]["budget_bytes"]


def _overview(rows: list[Row]) -> Iterator[str]:
    jobs = [row for row in rows if not row["run"]["prepares"]]
    counts = Counter(row["status"] for row in jobs)
    yield _tag("p", f"Runs: {', '.join(f'{count:,} {status}' for status, count in counts.items())}.")
    for problem, flagged in (
        ("Failed", [row for row in rows if row["status"] == "failed"]),
        ("Over budget", list(filter(_is_over, rows))),
        ("Answers differ", [row for row in rows if row.get("answers_differ")]),
    ):
        if flagged:
            yield _tag("p", f"{problem}: {', '.join(dict.fromkeys(row['run']['job'] for row in flagged))}.", "bad")


def _machines(rows: list[Row]) -> Iterator[str]:
    machine = "{processors} processors, {memory}, {platform}; streamcore {streamcore_version}, Python {python_version}"
    environments = (row["environment"] for row in rows if "environment" in row)
    for text in dict.fromkeys(machine.format(**e, memory=format_size(e["machine_memory_bytes"])) for e in environments):
        yield _tag("p", text, "note")


def _plots(folder: Path, rows: list[Row]) -> Iterator[str]:
    folder.mkdir(exist_ok=True)
    earlier = {file for file in folder.iterdir() if _PLOT_FILE.fullmatch(file.name)}
    yield '<div class="plots">'
    with plot_style():
        for name, finding, figure in figures_of(rows):
            with replacing(target := folder / f"{name}.png") as draft, warnings.catch_warnings(action="ignore"):
                figure.savefig(draft)
            earlier.discard(target)
            picture = base64.b64encode(target.read_bytes()).decode()
            yield f'<img alt="{html.escape(printable(finding))}" src="data:image/png;base64,{picture}">'
    yield "</div>"
    for file in earlier:
        file.unlink()


def _runs(rows: list[Row]) -> Iterator[str]:
    yield '<div class="wide"><table><tr><th>Run</th><th>Status</th><th>Method</th>'
    yield "".join(_tag("th", name, "number") for name in ("Seconds", "Peak", "Budget", "Read", "Passes"))
    yield "<th>Hash of the answer</th></tr>"
    for row in rows:
        stats = row["stats"] if "digest" in row else {}
        sizes = [format_size(stats[key]) if stats else "" for key in ("peak_rss_bytes", "budget_bytes", "bytes_read")]
        cells = [
            _tag("td", row["run"]["name"]),
            _tag("td", row["status"], "bad" * (row["status"] == "failed")),
            _tag("td", stats.get("method", "")),
            _tag("td", f"{stats['seconds']:,.2f}" if stats else "", "number"),
            _tag("td", sizes[0], "number" + " bad" * _is_over(row)),
            *(_tag("td", text, "number") for text in (*sizes[1:], str(stats.get("passes", "")))),
            _tag("td", row.get("digest", "")[:8], "bad" if row.get("answers_differ") else "note"),
        ]
        yield f"<tr>{''.join(cells)}</tr>"
    yield "</table></div>"


def _summaries(rows: list[Row], folder: Path) -> Iterator[str]:
    """Runs of a job that said the same share one entry."""
    jobs: dict[str, dict[str, list[Row]]] = {}
    for row in rows:
        lines = [*row.get("summary", [row["message"]]), *(f"warning: {text}" for text in row.get("warnings", []))]
        text = "\n".join(line for line in lines if not line.startswith("method "))  # the table of runs has that
        jobs.setdefault(row["run"]["job"], {}).setdefault(text, []).append(row)
    for job, texts in jobs.items():
        yield _tag("h3", job)
        for text, runs in texts.items():
            variants = "; ".join(run["run"]["name"].removeprefix(job).strip() for run in runs)
            yield _tag("div", variants, "note") * (len(texts) > 1) + _tag("pre", text)
            run = runs[0]["run"]
            if "digest" in runs[0] and not run["prepares"] and (table := run["options"].get("output")):
                yield _tag("div", f"The full table: {os.path.relpath(table, folder)}", "note")
