"""What an algorithm may know about a store. The manifest behind it is the store's own business."""

import pyarrow as pa

from streamcore.formats.form import Form
from streamcore.store.format.manifest import replaced
from streamcore.store.format.schemas import id_type
from streamcore.store.generations.locks import is_current
from streamcore.store.graph import Graph


class Properties:
    """A typed view of one generation. The public counts and flags are on the `Graph` itself."""

    def __init__(self, graph: Graph) -> None:
        self._manifest = manifest = graph._manifest
        self._path = graph.path
        self.generation: str = manifest.generation  # names this state of the store; a kept result must match it
        self.text_ids: bool = manifest.text_ids
        self.id_type: pa.DataType = id_type(manifest.text_ids)
        self.declared_directed: bool = manifest.declared_directed  # the input said so, however it was imported
        self.has_delta: bool = manifest.delta is not None
        self.is_temporary: bool = graph._temporary is not None  # imported for one call, so nothing is kept with it
        self.window_arcs: int = manifest.window_arcs
        self.form = Form.from_json(manifest.reading)  # how its input was read
        self.folds_case = bool(self.form.options.get("fold_case"))

    def arcs(self, view: str = "undirected") -> int:
        """The length of all of a view's lists together."""
        if view == "undirected" or not self._manifest.directed:
            return self._manifest.adjacencies["undirected"].arcs
        return self._manifest.edges * (2 if view == "total" else 1)

    def is_current(self) -> bool:
        """Whether no update or import has replaced this generation."""
        return is_current(self._path, self._manifest)

    def require_current(self) -> None:
        if not self.is_current():
            raise replaced(self._path)

    def fingerprint(self) -> str:
        """A hash of the graph, which is the same for every import of it by one version of Arrow."""
        return self._manifest.fingerprint()
