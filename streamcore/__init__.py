"""Graph analytics for graphs larger than RAM, inside a memory budget."""

import re
import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

# The one list of public names. Type checkers follow these lines. Python reads them as text, below, and imports each
# name on first use: NumPy, Arrow and LLVM take a third of a second and 100 MiB, which `--help` should not.
if TYPE_CHECKING:
    from streamcore.batch.runner import run_batch as run_batch
    from streamcore.catalog import check_store as check_store
    from streamcore.catalog import store_info as store_info
    from streamcore.centrality.pagerank import pagerank as pagerank
    from streamcore.communities.index.build import build_index as build_index
    from streamcore.communities.query import influential_communities as influential_communities
    from streamcore.components.call import connected_components as connected_components
    from streamcore.cores.numbers import core_numbers as core_numbers
    from streamcore.cores.ordering import degeneracy_ordering as degeneracy_ordering
    from streamcore.density.call import densest_subgraphs as densest_subgraphs
    from streamcore.description.call import graph_stats as graph_stats
    from streamcore.filtering.call import filter_table as filter_table
    from streamcore.influence.blocking.call import select_blockers as select_blockers
    from streamcore.influence.seeds import select_seeds as select_seeds
    from streamcore.influence.spread import estimate_spread as estimate_spread
    from streamcore.ingest.importer import import_graph as import_graph
    from streamcore.partition.call import partition_graph as partition_graph
    from streamcore.paths.call import distances as distances
    from streamcore.peeking import peek as peek
    from streamcore.runtime.errors import BudgetError as BudgetError
    from streamcore.runtime.errors import ClusterError as ClusterError
    from streamcore.runtime.errors import DiskError as DiskError
    from streamcore.runtime.errors import InputError as InputError
    from streamcore.runtime.errors import OptionError as OptionError
    from streamcore.runtime.errors import StoreError as StoreError
    from streamcore.runtime.errors import StreamcoreError as StreamcoreError
    from streamcore.runtime.errors import StreamcoreWarning as StreamcoreWarning
    from streamcore.runtime.errors import VerificationError as VerificationError
    from streamcore.search.hierarchy.call import core_hierarchy as core_hierarchy
    from streamcore.search.query import search_communities as search_communities
    from streamcore.search.query import search_community as search_community
    from streamcore.store.graph import Graph as Graph
    from streamcore.store.graph import open_graph as open_graph
    from streamcore.subgraphs.call import core_subgraph as core_subgraph
    from streamcore.synthetic.generate import generate_graph as generate_graph
    from streamcore.triangles.call import count_triangles as count_triangles
    from streamcore.trusses.call import truss_numbers as truss_numbers
    from streamcore.trusses.call import truss_subgraph as truss_subgraph
    from streamcore.update.apply import update_graph as update_graph

__version__ = "0.1.0"

_SOURCE = __loader__.get_source(__name__)  # type: ignore[name-defined]
_HOMES = {name: module for module, name in re.findall(r"(?m)^    from (\S+) import \(?\s*(\w+) as ", _SOURCE)}
_NEEDS_WSL = "On Windows, streamcore runs only inside WSL, the Windows Subsystem for Linux."

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if sys.platform == "win32" and not _HOMES[name].endswith(".errors"):
        raise ImportError(_NEEDS_WSL)
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(_HOMES)
