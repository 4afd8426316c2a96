"""What a command has to say: figures for --json, and lines for people."""

import argparse
import itertools
import os
import re
import shlex
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from streamcore.engine.results.tables import TableResult
    from streamcore.influence.campaign import Audience
    from streamcore.influence.spread import Spread
    from streamcore.runtime.arrays.spill_array import SpillArray
    from streamcore.store.graph import Graph

REFUSED = 3  # the exit status where the budget or the disk is too small
KEPT_IN_BATCH = 1000  # items of a list among the figures of a batch's job; its table has them all

LISTED, _WIDTH, _BAR = 20, 80, 30


class Listing(NamedTuple):
    """A small table in a summary. A terminal shows its `text`. A batch's report shows its rows, and may chart them."""

    headings: Sequence[str]
    rows: Sequence[Sequence[object]]
    text: Sequence[str]
    label: int = 0  # the column that names a chart's bars
    value: int | None = 1  # and the one that gives their lengths, if they compare


Line = str | Listing


class Report(NamedTuple):
    figures: dict[str, Any]
    lines: Sequence[Line]
    status: int = 0
    closing: Sequence[str] = ()  # after the line about time and memory
    plot: Callable[[str], None] | None = None  # draws the answer to a file

    def saying(self, *lines: str) -> "Report":
        return self._replace(lines=[*self.lines, *lines])


def for_a_terminal(lines: Sequence[Line]) -> list[str]:
    return [text for line in lines for text in ([line] if isinstance(line, str) else line.text)]


def for_a_page(lines: Sequence[Line]) -> list[str | dict[str, Any]]:
    """Listings as dictionaries, and wrapped lines of ids joined again."""
    parts: list[str | dict[str, Any]] = []
    for line in lines:
        if isinstance(line, Listing):
            parts += [{key: value for key, value in line._asdict().items() if key != "text"}] if line.rows else []
        elif line.startswith(" ") and parts and isinstance(parts[-1], str) and parts[-1].endswith((",", ":")):
            parts[-1] += f" {line.strip()}"
        else:
            parts.append(line.strip())
    return parts


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def _shortened(name: str) -> str:
    """Long ids, such as URLs, often differ only at their ends."""
    return name if len(name) <= 60 else f"{name[:27]}...{name[-30:]}"


def listed(names: Sequence[object], total: int = 0) -> str:
    """The first of `total` ids, quoted where a comma could be taken for the end of one."""
    texts = map(_shortened, map(str, names[:LISTED]))
    return ", ".join(f'"{text}"' if "," in text else text for text in texts) + ", ..." * (
        max(total, len(names)) > min(len(names), LISTED)
    )


def wrapped(names: str) -> list[str]:
    """Indented lines, which break only between ids."""
    lines = [" "]
    for name in re.split(r"(?<=,) ", names):
        if len(lines[-1]) + len(name) >= _WIDTH and lines[-1] != " ":
            lines.append(" ")
        lines[-1] += f" {name}"
    return lines


def members_lines(result: "TableResult", marks: "SpillArray", count: int, mark: int = 1) -> list[str]:
    """The best-connected of the `count` vertices that have this mark."""
    return wrapped(listed(result._names_of(marks, LISTED, mark), count)) if count else []


def bars(headings: tuple[str, str], labels: Sequence[str], counts: Sequence[int]) -> Listing:
    width, most = max(map(len, (headings[0], *labels))), max(counts)
    digits = max(len(headings[1]), len(f"{most:,}"))
    rows = [
        f"{label:>{width}}  {count:>{digits},}  {'#' * -(-_BAR * count // most)}"
        for label, count in zip(labels, counts, strict=True)
    ]
    text = [f"{headings[0]:>{width}}  {headings[1]:>{digits}}", *rows]
    return Listing(headings, list(zip(labels, counts, strict=True)), text)


def ranking(heading: str, sign: str, names: Sequence[object], amounts: Sequence[float]) -> Listing:
    """Vertices in the order of choice, with what each adds or saves."""
    rows = [
        (rank, listed([name]), amount + 0.0) for rank, (name, amount) in enumerate(zip(names, amounts, strict=False), 1)
    ]
    cells = [f"{sign}{amount:,.1f}" for _, _, amount in rows]
    text = [
        f"{rank:>3}. {cell:>{max(map(len, cells))}}  {name}" for (rank, name, _), cell in zip(rows, cells, strict=True)
    ]
    return Listing(("rank", "vertex", heading), rows, text, label=1, value=2)


def with_plot(report: Report, result: Any, args: argparse.Namespace, **options: object) -> Report:
    plot = partial(result.plot, **options)
    if args.plot is not None:
        plot(args.plot)
        report = report.saying(f"wrote {args.plot}")
    return report._replace(plot=plot)


def audience_line(audience: "Audience") -> str:
    return f"audience: {counted(audience.size, 'vertex', 'vertices')}, worth {audience.worth:,.6g} together"


def model_line(model: str, p: object) -> str:
    amount = {"wc": "1/n, if n edges lead to the receiver", "weight": "its weight"}.get(str(p), str(p))
    rule = "passes influence on with the chance" if model == "ic" else "counts towards a random threshold with"
    return f"model {model}, p = {p}: an edge {rule} {amount}"


def size_of(vertices: int, edges: int, directed: bool = False) -> str:
    return f"{counted(vertices, 'vertex', 'vertices')}, {counted(edges, 'arc' if directed else 'edge')}"


def describe_import(graph: "Graph") -> Report:
    figures = {
        "self_loops": graph.self_loops,
        "duplicates": graph.duplicates,
        "skipped_rows": graph.skipped_rows,
        "notes": graph.notes,
    }
    if graph.rows_read is not None:
        figures |= {"rows_read": graph.rows_read, "rows_kept": graph.rows_kept}
    simplified = (
        f"dropped {counted(graph.self_loops, 'self-loop')}, merged {counted(graph.duplicates, 'repeated edge')}"
    )
    return Report(figures, [*graph.notes, *[simplified] * bool(graph.self_loops or graph.duplicates)])


def graph_report(graph: "Graph", figures: dict[str, Any], lines: Sequence[Line]) -> Report:
    """Tell of the import too, if there was one."""
    if graph._temporary is None:
        return Report(figures, lines)
    imported = describe_import(graph)
    return Report(figures | imported.figures, [*imported.lines, *lines])


def table_report(
    result: "TableResult | Spread",
    args: argparse.Namespace,
    lines: Sequence[Line],
    figures: dict[str, Any] | None = None,
) -> Report:
    """Write the table if it was asked for."""
    return with_table(graph_report(result._graph, figures or result.to_dict(), lines), result, args)


def with_table(
    report: Report, result: "TableResult | Spread", args: argparse.Namespace, suffix: str = ".csv"
) -> Report:
    """Write the table, or end with the command that would."""
    if args.output is not None:
        result.write(args.output, verbatim=args.verbatim)
        return report if args.output == "-" else report.saying(f"wrote {args.output}")
    names = (f"{args.command}{f'-{number}' * (number > 1)}{suffix}" for number in itertools.count(1))
    words, end = list(args.words), args.words.index("--") if "--" in args.words else len(args.words)
    words[end:end] = ["-o", next(name for name in names if not os.path.lexists(name))]
    # Sketches that have just been saved cannot be saved there again, but they can answer.
    words = [re.sub(r"^--save-sketches(?==|$)", "--sketches", word) for word in words[:end]] + words[end:]
    return report._replace(closing=[f"for the full table: streamcore {' '.join(map(_quoted, words))}"])


def _quoted(word: str) -> str:
    """For a shell. A condition, with its single quotes, is easier to read in double ones."""
    return f'"{word}"' if "'" in word and not re.search(r'["$`\\!]', word) else shlex.quote(word)
