"""Files that would parse as an edge list and are something else. `--format edges` reads them anyway."""

from streamcore.formats.columns.names import is_integer, is_number
from streamcore.formats.text.fields import SPACE
from streamcore.formats.text.file import TextFile
from streamcore.formats.text.header import Layout, filled_width
from streamcore.formats.text.separator import Sample

MATRIX_REMEDY = "Pass it from Python as scipy.sparse.coo_array(matrix), or save it as a list of edges."
_WIDE = 20  # no edge list has this many columns of only zeros and ones


def refuse_lookalikes(file: TextFile, layout: Layout, body: Sample) -> None:
    if file.reading.options.get("format"):
        return
    line = body[0].line
    if _is_matrix(layout.names, body):
        raise file.error(line, f"it looks like an adjacency matrix. {MATRIX_REMEDY} --format edges overrides.")
    if all(_is_bracketed(row.fields) for row in body):
        raise file.error(line, "its pairs are in brackets, which would become part of the ids. Remove them.")
    for row in body if layout.dialect.delimiter == SPACE else ():
        braces = [place for place, field in enumerate(row.fields) if field.startswith(("{}", "{'"))]
        if braces and braces[0] != 2:
            raise file.error(row.line, "networkx wrote ids that hold blanks. Write it again with delimiter='\\t'.")
    if not layout.names and not file.reading.weighted and _are_neighbor_lists(body):
        command = " with `streamcore subgraph`, since lists are no rows to filter" * (file.reading.rows is not None)
        raise file.error(
            next(row.line for row in body if filled_width(row) != filled_width(body[0])),
            f"its rows differ in length, as lists of neighbors do. Use --format adjlist or metis{command}; or "
            "--format edges to read the first two columns.",
        )


def _is_matrix(names: list[str] | None, body: Sample) -> bool:
    heads, width = [row.fields[0] for row in body], len(body[0].fields)
    if width < 3 or not all(is_number(field) for row in body for field in row.fields[1:] if field):
        return False
    if names and len(body) > 1 and names[1 : len(heads) + 1] == heads[: len(names) - 1]:
        # A few edges under pandas' numbered headings look the same, but for the diagonal.
        return len(body) > 3 or all(row.fields[place + 1 : place + 2] == ["0"] for place, row in enumerate(body))
    labels = int(bool(names) and len(set(heads)) == len(heads) > 2)  # of the rows
    bits = all(field in ("0", "1", "0.0", "1.0") for row in body for field in row.fields[labels:])
    return bits and (width >= (_WIDE // 4 if labels else _WIDE) or len(body) == width > 3 * labels)


def _is_bracketed(fields: list[str]) -> bool:
    first = fields[0]
    return first[:1] in ("(", "[") and not first.endswith((")", "]")) and any(f.endswith((")", "]")) for f in fields)


def _are_neighbor_lists(body: Sample) -> bool:
    widths = {filled_width(row) for row in body}
    heads = [row.fields[0] for row in body]
    integers = all(is_integer(field) for row in body for field in row.fields if field)
    return integers and (len(set(heads)) == len(heads) or len(widths) > 4) and len(widths) > 1 and max(widths) > 3
