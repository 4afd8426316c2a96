"""An ICP-index as it is kept with a store: its metadata, and finding the one for some weights.

docs/store-format.md defines each field. In a list by level, level k is at k - 1.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from streamcore.store.graph import Graph
from streamcore.store.properties import Properties
from streamcore.store.results.tables import Bundle, open_bundles
from streamcore.store.results.vertex_values import kept_folder

BUILT, UPDATED = 1, 2  # the versions of its format


@dataclass(frozen=True)
class IndexMetadata:
    version: int
    generation: str
    max_core: int
    max_k: int
    ends: dict[str, list[int]]  # for each table, where each level's rows end
    # What updates need. The earliest indexes have none of it.
    limit: int | None = None  # the --max-k that it was built with
    vertices: int = 0
    built: str = ""  # tells one build from another
    kept_communities: int = 0
    horizons: list[float | None] = field(default_factory=list)  # above this influence, updates keep a level current
    head_sizes: list[int] = field(default_factory=list)  # how many communities lay above the horizon when it was built
    # What updates have written.
    bounds: list[float | None] = field(default_factory=list)  # a level is right only above this influence
    heads: dict[str, list[list[int]]] = field(default_factory=dict)  # the rows of the levels that were computed again

    def to_json(self) -> dict[str, Any]:
        unused = ("bounds", "heads") if self.version == BUILT else ()
        return {name: value for name, value in vars(self).items() if name not in unused}

    def level_bound(self, k: int) -> float:
        """The communities of level k with an influence above this are right, and are all there."""
        bound = self.bounds[k - 1] if k <= len(self.bounds) else None
        return -math.inf if bound is None else bound

    def level_rows(self, table: str, k: int) -> tuple[int, int]:
        ends = self.ends[table]
        return ends[min(k, len(ends)) - 1], ends[min(k, len(ends) - 1)]


class Index(Bundle):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self.metadata = self.read_metadata(IndexMetadata)
        self.weights_key = self.name.partition("-")[2]


def bundle_name(weights_key: str) -> str:
    return f"index-{weights_key}"


def indexes_of(graph: Graph, weights_key: str = "*") -> list[Index]:
    """One for each set of weights."""
    generation = Properties(graph).generation
    while True:
        bundles = open_bundles(kept_folder(graph), bundle_name(weights_key))
        with suppress(FileNotFoundError):  # replaced meanwhile
            return list(
                map(Index, {b.name: b.folder for b in bundles if b.is_of(generation, (BUILT, UPDATED))}.values())
            )


def find_index(graph: Graph, weights_key: str, k: int) -> Index | None:
    """The index of this graph and these weights, if it reaches k."""
    return next((i for i in indexes_of(graph, weights_key) if min(k, i.metadata.max_core) <= i.metadata.max_k), None)
