"""A job's section of the report: what it expected and found, how its runs compare, and each of its answers."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path

from streamcore.batch.figures import figure_named, figure_text
from streamcore.batch.report import markup
from streamcore.batch.report.answers import answer_of
from streamcore.batch.report.comparisons import MOST_LINES, comparisons_of, even_parts
from streamcore.batch.report.markup import Cell
from streamcore.batch.report.plots import Gallery
from streamcore.batch.report.runs import (
    Row,
    answered,
    by_question,
    distinct_parts,
    grouped,
    question_options,
    setting_of,
    telling_figures,
    value_of,
    varying,
)
from streamcore.runtime.sizes import MIB, format_size

_MOST_PLOTS, _MOST_ANSWERS, _MOST_NAMED = 24, 200, 6  # of one job


def job_section(rows: list[Row], folder: Path, gallery: Gallery | None) -> Iterator[str]:
    run, done = rows[0]["run"], answered(rows)
    yield markup.tag("h2", run["job"])
    if run["about"]:
        yield markup.tag("p", run["about"])
    yield from _obstacles(rows)
    yield from _expected(rows)
    questions = by_question(done)
    yield from _figures(done, questions)
    if gallery and done:
        plots = list(islice(_plots(done, gallery), _MOST_PLOTS))
        yield markup.box("plots", plots)
        if len(plots) == _MOST_PLOTS:
            yield markup.tag("p", f"A job gets at most {_MOST_PLOTS} plots. runs.csv has every run.", "note")
    for question, runs in islice(questions.items(), _MOST_ANSWERS):
        for same in (answers := grouped(runs, lambda row: row["digest"])).values():
            answer = answer_of(same, folder, gallery)
            heading = question if len(answers) == 1 else same[0]["run"]["name"]
            yield markup.folded(f"The answer for {heading}", [answer]) if heading else answer
    if len(questions) > _MOST_ANSWERS:
        yield markup.tag("p", f"The other {len(questions) - _MOST_ANSWERS:,} answers are in runs.csv.", "note")


def _obstacles(rows: list[Row]) -> Iterator[str]:
    unanswered = [row for row in rows if "digest" not in row]
    for (status, message), runs in grouped(unanswered, lambda row: (row["status"], row["message"])).items():
        options = () if status == "absent" else runs[0]["run"]["varied"]  # its message names the graph
        names = [name for name in dict.fromkeys(setting_of(row, options) for row in runs) if name]
        which = "; ".join(names[:_MOST_NAMED]) + (
            f"; and {len(names) - _MOST_NAMED:,} more" if names[_MOST_NAMED:] else ""
        )
        text = f"{status.capitalize()}{f' ({which})' if which else ''}: {message}"
        yield markup.tag("p", text, "bad" if status == "failed" else "note")


def _expected(rows: list[Row]) -> Iterator[str]:
    """Runs that ask and answer alike share a line."""
    options = question_options(rows)
    lines = dict.fromkeys(
        (
            *(value_of(row, name) for name in options),
            one["figure"],
            Cell(figure_text(one["found"]), "number"),
            Cell(figure_text(one["value"]), "number"),
            {True: Cell("met", "good"), False: Cell("missed", "bad"), None: Cell("not run", "note")}[one["met"]],
            Cell(figure_text(one["tolerance"]), "number"),
            one["source"],
        )
        for row in rows
        for one in row.get("expected", ())
    )
    if lines:
        yield markup.table([*options, "figure", "found", "expected", "", "tolerance", "source"], list(lines))


def _figures(rows: list[Row], questions: Mapping[str, list[Row]]) -> Iterator[str]:
    """Those in which the answers differ, unless the table of expected figures has them all."""
    expected = {one["figure"] for row in rows for one in row.get("expected", ())}
    if rows and not set(names := telling_figures(rows)) <= expected:
        options = question_options(rows)
        cells = [
            [*(value_of(row, name) for name in options), *(figure_named(row["figures"], name) for name in names)]
            for row, *_ in islice(questions.values(), _MOST_ANSWERS)
        ]
        yield markup.table([*options, *names], cells)


def _plots(rows: list[Row], gallery: Gallery) -> Iterator[str]:
    job = rows[0]["run"]["job"]
    yield from overlays(core_curves(rows), gallery)
    for comparison in comparisons_of(rows):
        yield gallery.comparison(job, comparison)
    options = [name for name in varying(rows) if name not in ("memory", "threads")]
    shares = {}
    for runs in grouped(rows, lambda row: setting_of(row, options)).values():
        longest = max(runs, key=lambda row: len(row["figures"].get("trace", ())))
        if len(trace := longest["figures"].get("trace", ())) > 1:
            shares[setting_of(longest, varying(rows))] = [step["share_changed"] for step in trace]
    for names in _pages(list(shares)):
        yield gallery.convergence(job, {name: shares[name] for name in names})
    if varying(rows) == ["memory"]:
        yield _memory_over_time(job, rows, gallery)


def _memory_over_time(job: str, rows: list[Row], gallery: Gallery) -> str:
    firsts = {row["stats"]["budget_bytes"]: row for row in reversed(rows)}
    curves = {
        format_size(budget): (
            [at for at, _ in firsts[budget]["memory"]],
            [n / MIB for _, n in firsts[budget]["memory"]],
        )
        for budget in sorted(firsts)[:: -(-len(firsts) // MOST_LINES)]
    }
    peak = format_size(max(row["stats"]["peak_rss_bytes"] for row in rows))
    return gallery.memory(f"{job}: memory over time", f"The highest peak was {peak}", curves)


def core_curves(rows: Sequence[Row]) -> dict[str, list[int]]:
    """For each question of a job that has them, the count of vertices with each core number."""
    sizes = {name: runs[0]["figures"].get("shell_sizes") for name, runs in by_question(rows).items()}
    return {name.removeprefix("graph = "): own for name, own in sizes.items() if own and any(own)}


def overlays(curves: Mapping[str, list[int]], gallery: Gallery) -> Iterator[str]:
    for names in _pages(list(curves)):
        yield gallery.core_curves(dict(zip(distinct_parts(names), map(curves.__getitem__, names), strict=True)))


def _pages(names: list[str]) -> list[list[str]]:
    return even_parts(names, MOST_LINES) if len(names) > 1 else []
