"""The pieces of the page. All text gets into it through these, and is escaped here."""

import base64
import html
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from streamcore.batch.figures import figure_text
from streamcore.runtime.errors import printable

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1d2730; max-width: 1000px; margin: 2em auto; padding: 0 1em; }
h1, h2, p, li, summary { overflow-wrap: anywhere; } p { margin: .45em 0; }
h2 { margin-top: 1.8em; padding-top: .6em; border-top: 2px solid #dde3e8; }
.plots, .answer { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 400px), 1fr));
  gap: 1em 1.5em; align-items: start; margin: .8em 0; }
.answer > div { min-width: 0; } .answer > div:only-child { grid-column: 1 / -1; }
.wide { overflow-x: auto; margin: .8em 0; } img { width: 100%; }
table { border-collapse: collapse; font-size: 14px; }
th, td { padding: .3em .7em; border-bottom: 1px solid #dde3e8; text-align: left; vertical-align: top; }
td.long { min-width: 9em; overflow-wrap: anywhere; } td:not(.long) { white-space: nowrap; }
.number { text-align: right; font-variant-numeric: tabular-nums; }
.bad { color: #b3261e; font-weight: 600; } .good { color: #146c43; } .note { color: #5a6873; }
summary { cursor: pointer; font-weight: 600; padding: .3em 0; } a { color: #0b5cad; }
@media (max-width: 600px) { table { font-size: 12px; } th, td { padding: .3em .35em; } }
"""
_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
"""
_LONG = 16  # characters, above which a cell may wrap


class Cell(NamedTuple):
    """One that is set apart: `kind` has its classes."""

    text: str
    kind: str


def _escaped(text: str) -> str:
    return html.escape(printable(text))


def tag(name: str, text: str, kind: str = "") -> str:
    return f'<{name} class="{kind}">{_escaped(text)}</{name}>' if kind else f"<{name}>{_escaped(text)}</{name}>"


def whole_page(title: str, parts: Iterable[str]) -> str:
    head = f"{_HEAD}{tag('title', title)}<style>{_STYLE}</style></head><body>"
    return "\n".join([head, tag("h1", title), *parts, "</body></html>\n"])


def box(kind: str, parts: Iterable[str]) -> str:
    return f'<div class="{kind}">{"".join(parts)}</div>'


def folded(heading: str, parts: Iterable[str], is_open: bool = False) -> str:
    return f"<details{' open' if is_open else ''}>{tag('summary', heading)}{''.join(parts)}</details>"


def image(path: Path, description: str) -> str:
    picture = base64.b64encode(path.read_bytes()).decode()
    return f'<img alt="{_escaped(description)}" src="data:image/png;base64,{picture}">'


def table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    cells = [list(map(_cell, row)) for row in rows]
    sides = ["number" if any("number" in row[column].kind for row in cells) else "" for column in range(len(headings))]
    lines = ["".join(tag("th", heading, side) for heading, side in zip(headings, sides, strict=True))]
    lines += ["".join(tag("td", cell.text, cell.kind) for cell in row) for row in cells]
    return box("wide", ["<table>", *(f"<tr>{line}</tr>\n" for line in lines), "</table>"])


def _cell(value: object) -> Cell:
    if isinstance(value, Cell):
        return value
    text = figure_text(value)
    return Cell(text, "number" if type(value) in (int, float) else "long" if len(text) > _LONG else "")
