"""Graph analytics for graphs larger than RAM, inside a memory budget."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from streamcore.batch.runner import run_batch
    from streamcore.catalog import check_store, store_info
    from streamcore.centrality.pagerank import pagerank
    from streamcore.communities.index.build import build_index
    from streamcore.communities.query import influential_communities
    from streamcore.components.call import connected_components
    from streamcore.cores.numbers import core_numbers
    from streamcore.cores.ordering import degeneracy_ordering
    from streamcore.cores.subgraph import core_subgraph
    from streamcore.filtering.call import filter_table
    from streamcore.influence.seeds import select_seeds
    from streamcore.influence.spread import estimate_spread
    from streamcore.ingest.importer import import_graph
    from streamcore.runtime.errors import (
        BudgetError,
        ClusterError,
        DiskError,
        InputError,
        OptionError,
        StoreError,
        StreamcoreError,
        StreamcoreWarning,
        VerificationError,
    )
    from streamcore.search.hierarchy.call import core_hierarchy
    from streamcore.search.query import search_communities, search_community
    from streamcore.store.graph import Graph, open_graph
    from streamcore.synthetic.generate import generate_graph
    from streamcore.update.apply import update_graph

__version__ = "0.1.0"

__all__ = [
    "BudgetError",
    "ClusterError",
    "DiskError",
    "Graph",
    "InputError",
    "OptionError",
    "StoreError",
    "StreamcoreError",
    "StreamcoreWarning",
    "VerificationError",
    "build_index",
    "check_store",
    "connected_components",
    "core_hierarchy",
    "core_numbers",
    "core_subgraph",
    "degeneracy_ordering",
    "estimate_spread",
    "filter_table",
    "generate_graph",
    "import_graph",
    "influential_communities",
    "open_graph",
    "pagerank",
    "run_batch",
    "search_communities",
    "search_community",
    "select_seeds",
    "store_info",
    "update_graph",
]

# Imported on first use: NumPy, Arrow and LLVM take a third of a second and 100 MiB, which `--help` should not.
_HOMES = {
    "Graph": "store.graph",
    "build_index": "communities.index.build",
    "check_store": "catalog",
    "connected_components": "components.call",
    "core_hierarchy": "search.hierarchy.call",
    "core_numbers": "cores.numbers",
    "core_subgraph": "cores.subgraph",
    "degeneracy_ordering": "cores.ordering",
    "estimate_spread": "influence.spread",
    "filter_table": "filtering.call",
    "generate_graph": "synthetic.generate",
    "import_graph": "ingest.importer",
    "influential_communities": "communities.query",
    "open_graph": "store.graph",
    "pagerank": "centrality.pagerank",
    "run_batch": "batch.runner",
    "search_communities": "search.query",
    "search_community": "search.query",
    "select_seeds": "influence.seeds",
    "store_info": "catalog",
    "update_graph": "update.apply",
}


_NEEDS_WSL = "On Windows, streamcore runs only inside WSL, the Windows Subsystem for Linux."


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if sys.platform == "win32" and name in _HOMES:
        raise ImportError(_NEEDS_WSL)
    return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'runtime.errors')}"), name)


def __dir__() -> list[str]:
    return __all__
