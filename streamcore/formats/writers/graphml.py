"""GraphML, which Gephi, Cytoscape and networkx read, written batch by batch, whole or not at all."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc

from streamcore.formats.arrays import text_scalar, to_texts
from streamcore.formats.writers.streams import draft_of
from streamcore.formats.writers.targets import Target
from streamcore.runtime.errors import OptionError, shown
from streamcore.runtime.job import Job
from streamcore.runtime.process.parallel import spans

Sink = Callable[[pa.Table], None]

# A parser would turn a raw tab or line end inside an attribute into a space.
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}
_NOT_IN_XML = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x{fffe}\x{ffff}]"
_ROWS = 1 << 13  # at once, since tags and escapes make them several times as long


@contextmanager
def graphml_writer(
    job: Job, path: Target, nodes: pa.Schema, edges: pa.Schema, directed: bool
) -> Iterator[tuple[Sink, Sink]]:
    """Sinks for the nodes, and then for the edges. Columns after the ids are numbers, and become attributes."""
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">']
    for element, fields in (("node", list(nodes)[1:]), ("edge", list(edges)[2:])):
        for field in fields:
            kind = "double" if pa.types.is_floating(field.type) else "long"
            lines.append(f'<key id="{field.name}" for="{element}" attr.name="{field.name}" attr.type="{kind}"/>')
    lines.append(f'<graph edgedefault="{"directed" if directed else "undirected"}">\n')
    with draft_of(job, path) as draft, job.streams.writing(draft) as file:
        file.write("\n".join(lines).encode())
        yield partial(_write, file, "node", ["id"]), partial(_write, file, "edge", ["source", "target"])
        file.write(b"</graph>\n</graphml>\n")


def _write(file: BinaryIO, element: str, ids: list[str], table: pa.Table) -> None:
    for start, stop in spans(0, len(table), _ROWS):
        rows, parts = table.slice(start, stop - start), [f"<{element}"]
        for name, column in zip(ids, rows.columns, strict=False):
            parts += [f' {name}="', _escaped(column), '"']
        parts.append(">")
        for name in rows.schema.names[len(ids) :]:
            parts += [f'<data key="{name}">', pc.cast(rows[name], pa.string()), "</data>"]
        texts = [text_scalar(part) if isinstance(part, str) else part for part in [*parts, f"</{element}>\n", ""]]
        file.write(to_texts(pc.binary_join_element_wise(*texts)).data.data)


def _escaped(ids: pa.ChunkedArray) -> pa.ChunkedArray:
    if not pa.types.is_string(ids.type):
        return pc.cast(ids, pa.string())
    if pc.any(barred := pc.match_substring_regex(ids, _NOT_IN_XML)).as_py():
        raise OptionError(
            f"The id {shown(ids.filter(barred)[0].as_py())} holds a control character, which XML does not allow. "
            "Write a .parquet or .csv file, or change the id."
        )
    if pc.any(pc.match_substring_regex(ids, f"[{''.join(_ESCAPES)}]")).as_py():
        for character, escape in _ESCAPES.items():
            ids = pc.replace_substring(ids, character, escape)
    return ids
