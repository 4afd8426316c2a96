"""An open store."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Unpack

from streamcore.runtime.docstrings import documented
from streamcore.runtime.errors import as_path, system_errors
from streamcore.runtime.files.scratch import WorkFolder
from streamcore.runtime.settings import Resources, Settings
from streamcore.runtime.stats import Stats
from streamcore.store.format.manifest import Manifest
from streamcore.store.generations.locks import Pin


class Graph:
    """A graph on disk, from `import_graph` or `open_graph`. It holds no edges in memory.

    Calls on it use the memory, threads, scratch and progress that it was opened with, unless they
    name their own. `notes` says what an import guessed, `skipped_rows` how many rows it left out, and
    `stats` what it cost.

    It stays the graph that was opened, whatever happens to the store, unless it is given to `update_graph`.
    """

    def __init__(
        self,
        path: Path,
        settings: Settings,
        *,
        inputs: Sequence[Path] = (),
        temporary: WorkFolder | None = None,
        manifest: Manifest | None = None,
    ) -> None:
        self.path = path.absolute()
        self._pin = Pin(path, manifest)
        self._manifest = self._pin.manifest
        self._settings = settings
        self._inputs = [
            self.path / self._manifest.generation,
            self.path / self._manifest.base,
            *inputs,
        ]  # never overwritten
        self._temporary = temporary  # removed with the last reference to it
        self._memo: dict[str, Any] = {}  # what calls on this generation leave in scratch space for later ones
        self._lasting: dict[str, Any] = {}  # the same, for what outlasts an update
        self.vertices = self._manifest.vertices
        self.edges = self._manifest.edges
        self.directed = self._manifest.directed
        self.weighted = self._manifest.weighted
        self.self_loops = self._manifest.self_loops
        self.duplicates = self._manifest.duplicates
        self.max_degree = self._manifest.adjacencies["undirected"].max_degree
        self.notes: list[str] = []
        self.skipped_rows = 0
        self.stats: Stats | None = None

    def __repr__(self) -> str:
        kind = "directed" if self.directed else "undirected"
        return f"<Graph {str(self.path)!r}: {self.vertices:,} vertices, {self.edges:,} {kind} edges>"


@documented
def open_graph(store: str | os.PathLike[str], **resources: Unpack[Resources]) -> Graph:
    """Open a store. Calls on it use these resources, unless they name their own.

    Parameters
    ----------
    store : path
        The folder that `import_graph` wrote.
    <resources>

    Returns
    -------
    Graph

    Raises
    ------
    OptionError
        If an argument has a value that cannot be used.
    StoreError
        If the store is missing or damaged, or was written by a newer streamcore.

    Examples
    --------
    >>> import streamcore as sc
    >>> _ = sc.import_graph("edges.txt", "edges.store")
    >>> sc.open_graph("edges.store", memory="512MiB").vertices
    5
    """
    with system_errors():
        return Graph(as_path(store, "A store"), Settings().overridden(resources))
