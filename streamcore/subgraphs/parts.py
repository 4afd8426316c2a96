"""--members, --hops and --largest-component, which choose the part of a graph that `subgraph` and `filter` work on.

A set of vertices is a word for each vertex, which is 0 for those outside it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from streamcore.runtime.arrays.spill_array import SpillArray
from streamcore.runtime.errors import OptionError, whole_number
from streamcore.runtime.job import Job
from streamcore.store.graph import Graph

if TYPE_CHECKING:
    from streamcore.store.vertices.members import Members


class GraphPart(NamedTuple):
    members: "Members | None"
    hops: int
    is_largest: bool

    @staticmethod
    def of(members: Any, group: int | None, encoding: str | None, hops: int, largest_component: bool) -> "GraphPart":
        """It imports just the kernels that the part takes, which must come before the job."""
        hops = whole_number("--hops", hops, 0)
        if members is None and (hops or group is not None):
            raise OptionError(f"{'--hops' if hops else '--group'} needs --members, a file of vertices.")
        for module, is_needed in (("subgraphs.hops", hops), ("subgraphs.largest", largest_component)):
            if is_needed:
                import_module(f"streamcore.{module}")
        if members is None:
            return GraphPart(None, 0, bool(largest_component))
        from streamcore.store.vertices.members import Members

        return GraphPart(Members.of(members, group, encoding), hops, bool(largest_component))

    @property
    def is_whole(self) -> bool:
        return self.members is None and not self.is_largest

    def with_hops(self, job: Job, graph: Graph, members: SpillArray) -> SpillArray:
        job.measure()
        if not self.hops:
            return members
        from streamcore.subgraphs.hops import within_hops

        return within_hops(job, graph, members, self.hops)

    def component(self, job: Job, graph: Graph) -> SpillArray | None:
        if not self.is_largest:
            return None
        from streamcore.subgraphs.largest import largest_component

        return largest_component(job, graph)
