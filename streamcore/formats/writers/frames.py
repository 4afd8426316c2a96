"""What every result with a table offers to other libraries. Importing this is cheap."""

import html
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from streamcore.runtime.errors import optional_library, printable

if TYPE_CHECKING:
    import pyarrow as pa

SHOWN_ROWS = 10
_CELL_CHARACTERS = 80


class HasTable(ABC):
    @abstractmethod
    def to_arrow(self) -> "pa.Table":
        """The whole table in memory."""

    def to_pandas(self) -> Any:
        """The whole table as a pandas frame. It is the caller's, and does not count against the budget."""
        optional_library("pandas", "to_pandas")
        return self.to_arrow().to_pandas()

    def to_polars(self) -> Any:
        """The whole table as a Polars frame. It is the caller's, and does not count against the budget."""
        return optional_library("polars", "to_polars").from_arrow(self.to_arrow())

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.to_arrow().__arrow_c_stream__(requested_schema)


def notebook_html(title: str, figures: Mapping[str, Any], caption: str = "", table: "pa.Table | None" = None) -> str:
    """A result's figures, and some rows. The classes stop MathJax from reading an id's dollar signs as a formula."""
    texts = {name: _text(value) for name, value in figures.items() if isinstance(value, int | float | str)}
    shown = (f"{name} {text}" for name, text in texts.items() if text)
    parts = [f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{_text(title)}</b>: {", ".join(shown)}</p>']
    if table is not None:
        rows = zip(*(column.to_pylist() for column in table.columns), strict=True)
        body = "".join(_row("td", row) for row in rows)
        parts.append(f"<table><thead>{_row('th', table.column_names)}</thead><tbody>{body}</tbody></table>")
        parts.append(f"<p><small>{_text(caption)}</small></p>")
    return "".join([*parts, "</div>"])


def _row(tag: str, values: Sequence[Any]) -> str:
    return f"<tr>{''.join(_cell(tag, _text(value)) for value in values)}</tr>"


def _cell(tag: str, text: str) -> str:
    """A long id wraps, or it would push the figures out of sight."""
    style = ' style="overflow-wrap: anywhere"' * (len(text) > 20)
    return f"<{tag}{style}>{text}</{tag}>"


def _text(value: Any) -> str:
    text = f"{value:.6g}" if isinstance(value, float) else "" if value is None else str(value)
    return html.escape(printable(text[:_CELL_CHARACTERS]) + "..." * (len(text) > _CELL_CHARACTERS))
