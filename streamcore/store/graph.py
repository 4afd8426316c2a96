"""An open store."""

import os
from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

from streamcore.runtime.closing import Closable
from streamcore.runtime.docstrings import documented
from streamcore.runtime.errors import as_path, system_errors
from streamcore.runtime.files.scratch import PrivateFolder
from streamcore.runtime.settings import Resources, Settings
from streamcore.runtime.stats import Round, Stats
from streamcore.store.format.manifest import GENERATION, Manifest
from streamcore.store.generations.locks import pin
from streamcore.store.options import TableShape


class Graph(Closable):
    """A graph on disk, from `import_graph` or `open_graph`. It holds no edges in memory.

    Calls on it use the memory, threads, scratch and progress that it was opened with, unless they
    name their own. `notes` says what an import guessed, `skipped_rows` how many rows it left out,
    `rows_read` and `rows_kept` what came of its `where`, `stats` what it cost, and `rounds` what a cluster did for it.

    It stays the graph that was opened, whatever happens to the store, unless it is given to `update_graph`.
    `close`, or a `with` block, lets go of the store; its results keep their own hold. A copy that was pickled opens
    the same generation, if the store still has it.
    """

    def __init__(
        self,
        path: Path,
        settings: Settings,
        *,
        inputs: Sequence[Path] = (),
        temporary: PrivateFolder | None = None,
        manifest: Manifest | None = None,
    ) -> None:
        self.path = path.absolute()
        self._pin, self._manifest = pin(path, manifest, private=temporary is not None)
        self._settings = settings
        self._inputs = [self.path / self._manifest.generation, self.path / self._manifest.base]  # never overwritten
        self._guard(inputs)
        self._temporary = temporary  # removed with the last reference to it
        self._memo: dict[str, Any] = {}  # what calls on this generation leave in scratch space for later ones
        self._lasting: dict[str, Any] = {}  # the same, for what outlasts an update
        self._shape = TableShape()  # of the tables of the call that has this copy
        self.vertices = self._manifest.vertices
        self.edges = self._manifest.edges
        self.directed = self._manifest.directed
        self.weighted = self._manifest.weighted
        self.self_loops = self._manifest.self_loops
        self.duplicates = self._manifest.duplicates
        self.max_degree = self._manifest.adjacencies["undirected"].max_degree
        self.notes: list[str] = []
        self.skipped_rows = 0
        self.rows_read: int | None = None
        self.rows_kept: int | None = None
        self.stats: Stats | None = None
        self.rounds: list[Round] = []

    def _guard(self, paths: Iterable[str | os.PathLike[str]]) -> None:
        """Keep outputs off these inputs too. Its store's earlier generations are none."""
        absolute = (Path(path).absolute() for path in paths)
        others = [path for path in absolute if not (path.parent == self.path and GENERATION.fullmatch(path.name))]
        self._inputs = list(dict.fromkeys([*self._inputs, *others]))

    def __reduce__(self) -> tuple[Any, ...]:
        settings = replace(self._settings, progress=self._settings.progress is True)
        told = {"notes": self.notes, "skipped_rows": self.skipped_rows, "stats": self.stats, "rounds": self.rounds}
        told |= {"rows_read": self.rows_read, "rows_kept": self.rows_kept, "_shape": self._shape}
        return _unpickled, (self.path, settings, self._inputs, self._manifest), told

    def __deepcopy__(self, _: object) -> "Graph":
        return copy(self)

    def __repr__(self) -> str:
        kind = "directed" if self.directed else "undirected"
        return f"<Graph {str(self.path)!r}: {self.vertices:,} vertices, {self.edges:,} {kind} edges>"


def _unpickled(path: Path, settings: Settings, inputs: list[Path], manifest: Manifest) -> Graph:
    """If the generation has gone, using it says so. An error here would hang a pool of processes."""
    return Graph(path, settings, inputs=inputs, manifest=manifest)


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
