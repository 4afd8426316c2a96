"""Graphs of networkx and igraph. Their libraries are recognised, never imported."""

from collections.abc import Iterable, Iterator
from typing import Any

from streamcore.formats.columns.table import Columns, Table
from streamcore.formats.edges import Reading
from streamcore.formats.readers.columnar import read_batches, vertex_ids
from streamcore.formats.readers.python.rows import chunks, label, labels, row_batches
from streamcore.runtime.errors import InputError


def read_networkx(reading: Reading, graph: Any) -> None:
    for node in graph:
        if not isinstance(node, str) and label(node) in graph:
            raise InputError(f"The nodes {node!r} and {label(node)!r} would get one id. Relabel one of them.")
    _read(reading, "networkx graph", graph.is_directed(), iter(graph), graph.edges(data=True))


def read_igraph(reading: Reading, graph: Any) -> None:
    """Its vertices are known by their attribute `name`, or else by their numbers."""
    is_named = "name" in graph.vs.attributes()
    with reading.reserve(160 * graph.vcount() * is_named, "the names of an igraph graph"):
        names = graph.vs["name"] if is_named else range(graph.vcount())
        if is_named and (None in names or len(set(map(label, names))) < len(names)):
            raise InputError("Some vertices of the igraph graph have no `name`, or the same one. Rename them.")
        edges = (
            (names[edge.source], names[edge.target], edge.attributes() if reading.weighted else {}) for edge in graph.es
        )
        _read(reading, "igraph graph", graph.is_directed(), iter(names), edges)


def _read(
    reading: Reading, kind: str, directed: bool, nodes: Iterator[Any], edges: Iterable[tuple[Any, Any, Any]]
) -> None:
    reading.note(kind)
    reading.require_one_side(f"A {kind}")
    reading.require_all_rows(f"A {kind}")
    reading.declared_directed |= directed
    for chunk in chunks(nodes):
        if "" in (names := list(map(label, chunk))):
            raise InputError("A node's label is empty. Relabel it.")
        reading.add_lone(vertex_ids(labels(names)), 0)

    def rows() -> Iterator[tuple[Any, ...]]:
        attribute = reading.options.get("weight_column")
        for source, target, data in edges:
            if attribute is not None and attribute not in data:
                raise InputError(f"The edge {(source, target)!r} has no attribute {attribute!r} for its weight.")
            yield label(source), label(target), data.get(attribute)
            if reading.directed and not directed and source != target:
                yield label(target), label(source), data.get(attribute)

    columns = Columns(0, 1, 2 if reading.weighted else None)
    read_batches(reading, Table("the edges", None, 3, lambda _: []), row_batches(reading, rows(), columns), columns)
