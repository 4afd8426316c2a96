"""The columns of each kind of file in a store."""

import pyarrow as pa

from streamcore.formats.arrays import required

# Bits of the `direction` column.
OUTWARD = 1  # the graph has the arc vertex -> neighbor
INWARD = 2  # the graph has the arc neighbor -> vertex

INDEX = required(first_vertex=pa.uint32(), last_vertex=pa.uint32(), arcs=pa.uint32())


# Arrow copies unsigned columns as it decodes them, so shards are signed wherever the numbers allow.
SIGNED_VERTICES = 1 << 31


def shard_schema(name: str, vertices: int, directed: bool, weighted: bool) -> pa.Schema:
    number = pa.int32() if vertices <= SIGNED_VERTICES else pa.uint32()
    third = {"weight": pa.float64()} if weighted else {}
    if directed and name == "undirected":
        third = {"direction": pa.uint8()}
    return required(vertex=number, neighbor=number, **third)


def delta_schema(name: str, directed: bool, weighted: bool) -> pa.Schema:
    own = required(present=pa.uint8(), replaces=pa.uint8(), row=pa.int64())
    return pa.schema([*shard_schema(name, SIGNED_VERTICES + 1, directed, weighted), *own])


def window_limit(window_arcs: int) -> int:
    """Under a delta a window may grow this far, so that a few new arcs do not split it."""
    return window_arcs + window_arcs // 8


def id_type(text_ids: bool) -> pa.DataType:
    return pa.string() if text_ids else pa.int64()


def vertex_schema(text_ids: bool, directed: bool) -> pa.Schema:
    sides = {"out_degree": pa.uint32(), "in_degree": pa.uint32()} if directed else {}
    return required(id=id_type(text_ids), vertex=pa.uint32(), degree=pa.uint32(), **sides)


def changed_vertex_schema(text_ids: bool, directed: bool) -> pa.Schema:
    return pa.schema([*vertex_schema(text_ids, directed), *required(imported_degree=pa.uint32(), row=pa.int64())])
