"""Any source of edges, to the reader of its format."""

import os
from collections.abc import Sized
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from streamcore.formats.edges import Reading
from streamcore.formats.readers import adjacency, declared
from streamcore.formats.readers.binary.ipc import read_ipc
from streamcore.formats.readers.binary.npy import read_npy
from streamcore.formats.readers.binary.parquet import read_parquet
from streamcore.formats.readers.binary.webgraph import read_webgraph
from streamcore.formats.readers.columnar import pick_columns
from streamcore.formats.readers.detect import binary_format, text_format
from streamcore.formats.readers.edge_index import read_edge_index
from streamcore.formats.readers.edge_list import Shape, read_edge_list
from streamcore.formats.readers.json_lines import read_json_lines
from streamcore.formats.readers.networks import gml, pajek, xml_graphs
from streamcore.formats.readers.partitions import named_partitions, own_partition, partition_of, refuse_partitioned_text
from streamcore.formats.readers.python.objects import read_object
from streamcore.formats.sources import s3
from streamcore.formats.sources.inputs import streams_of, without_vertex_lists
from streamcore.formats.sources.names import is_pattern, is_remote, paths_of
from streamcore.formats.sources.streams import Stream
from streamcore.formats.text.file import TextFile
from streamcore.runtime.errors import InputError
from streamcore.runtime.tuning import TUNING

_TEXT_READERS = {
    "mtx": declared.read_matrix_market,
    "konect": declared.read_konect,
    "dimacs": declared.read_dimacs,
    "metis": adjacency.read_metis,
    "graph-txt": adjacency.read_successor_lists,
    "adjlist": adjacency.read_adjacency_list,
    "sif": adjacency.read_sif,
    "jsonl": read_json_lines,
    "edge-index": read_edge_index,
    "graphml": xml_graphs.read_graphml,
    "gexf": xml_graphs.read_gexf,
    "gml": gml.read_gml,
    "pajek": pajek.read_pajek,
}
TABLE_READERS = {"parquet": read_parquet, "arrow": read_ipc, "npy": read_npy}
_WHOLE_GRAPHS = {"mtx", "konect", "dimacs", "metis", "graph-txt", "webgraph", "graphml", "gexf", "gml", "pajek"}


def is_tiny(source: Any) -> bool:
    """Whether it is surely so small that starting threads would take longer than the work that they could share."""
    if paths := paths_of(source):
        return all(os.path.isfile(path) for path in paths) and sum(map(os.path.getsize, paths)) < 2 * TUNING.tiny_rows
    if hasattr(source, "number_of_edges"):
        return bool(len(source) + source.number_of_edges() < TUNING.tiny_rows)
    is_table = isinstance(source, Sized) and (
        hasattr(source, "columns")
        or (isinstance(source, list) and len(source) > 3)
        or (isinstance(source, np.ndarray) and source.ndim == 2)
    )
    return is_table and len(source) < TUNING.tiny_rows


def prepare_for(*sources: Any) -> None:
    """Load what reading them takes. That must come before the job, which measures what memory is left."""
    for source in sources:
        for address in filter(
            is_remote,
            source
            if isinstance(source, list | tuple) and source and isinstance(source[0], str | os.PathLike)
            else [source],
        ):
            s3.connect(address)


def read_edges(reading: Reading, source: Any) -> None:
    paths = paths_of(source)
    if not paths:
        read_object(reading, source, partial(pick_columns, reading))
    for path in paths:
        require_input(path)
    paths = without_vertex_lists(reading, paths)
    for path, folders in zip(paths, named_partitions(paths), strict=True):
        group, above = _Group(reading), own_partition(path)
        with closing(streams_of(reading, path, partial(_may_match, reading, above))) as streams:
            for stream in streams:
                reading.partition = partition_of(above + stream.folders)
                stream.folders = folders + stream.folders
                group.read(stream)
    if not reading.bodies:
        reading.finish()


def require_input(path: str | os.PathLike[str]) -> None:
    if path != "-" and not is_remote(path) and not os.path.exists(path) and not os.path.exists(f"{path}.graph"):
        problem = "matches no file" if is_pattern(path) else "does not exist"
        raise InputError(f"{os.fspath(path) or repr(path)} {problem}. Check the file's name.")


def _may_match(reading: Reading, above: tuple[str, ...], below: tuple[str, ...]) -> bool:
    if not reading.folder_columns or reading.options.get("where") is None:
        return True
    from streamcore.formats.where.selector import folders_may_match

    is_wanted = folders_may_match(reading, partition_of(above + below))
    reading.count_rows(file=not is_wanted)
    return is_wanted


class _Group:
    """The files of one folder or archive. They must be alike, or a table of nodes would be read as edges."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._first: tuple[str, str] | None = None
        self._shape: Shape | None = None

    def read(self, stream: Stream) -> None:
        reading = self._reading
        if not stream.first_bytes and stream.suffix != ".graph" and not reading.options.get("format"):
            if self._first is None:
                reading.why_no_edges = f"{stream.label} is empty"
            return
        reading.form.suffix = reading.form.suffix or stream.suffix
        name = reading.options.get("format") or (None if reading.options.get("encoding") else binary_format(stream))
        if name == "webgraph":
            self._admit(stream, name)
            reading.require_one_side(f"{stream.label}, a WebGraph file,")
            read_webgraph(reading, stream)
        elif name in TABLE_READERS:
            self._admit(stream, name)
            names = sorted(TABLE_READERS[name](reading, stream, partial(pick_columns, reading)))
            if self._shape is not None and {*names}.symmetric_difference(self._shape[0] or ()) - reading.index_columns:
                raise self._mismatch(stream, "has other columns than")
            self._shape = names, len(names)
        else:
            options = reading.options
            try:
                self._read_text(stream)
            finally:
                reading.options = options

    def _read_text(self, stream: Stream) -> None:
        reading = self._reading
        file = TextFile(reading, stream)
        if reading.remembered is not None:
            lines = file.next_lines().decode(errors="replace").splitlines()
            reading.options = {**reading.remembered.layout_for(lines, file.suffix), **reading.options}
        file.skip_lines(reading.options.get("skip_lines") or 0)
        name = reading.options.get("format") or text_format(file)
        self._admit(stream, name)
        if name == "edges":
            self._shape = read_edge_list(file, self._shape, partial(refuse_partitioned_text, reading, stream))
        else:
            _TEXT_READERS[name](file)

    def _admit(self, stream: Stream, name: str) -> None:
        if self._reading.rows is not None and name not in ("edges", "jsonl", "parquet", "arrow"):
            rows = " To take its lines as rows, give --format edges, and --bipartite if it has two sides."
            raise InputError(
                f"{stream.label} has the format {name}, and only tables in text, Parquet or Arrow can be filtered. "
                f"`streamcore subgraph` gives a core of any graph.{rows * (name == 'konect')}"
            )
        if name not in ("edges", "jsonl", *TABLE_READERS):
            self._reading.require_all_rows(f"{stream.label}, of the format {name},")
        self._reading.watch(None, name)
        if self._first is None:
            self._first = stream.label, name
        elif name != self._first[1]:
            raise self._mismatch(stream, "has another format than")
        elif name in _WHOLE_GRAPHS:
            raise self._mismatch(stream, "is a whole graph, as is")

    def _mismatch(self, stream: Stream, relation: str) -> InputError:
        assert self._first is not None
        return InputError(f"{stream.label} {relation} {self._first[0]}. Name the files that you mean, unpacked.")
