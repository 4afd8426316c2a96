"""What blocking each vertex saves in some sampled cascades.

A node *dominates* those that no path from the seeds reaches without it. Blocking it saves just those, which are its
subtree in the dominator tree: Xie, Zhang, Wang, Lin and Zhang, "Minimizing the Influence of Misinformation via Vertex
Blocking", 2023. The tree begins as that of a breadth-first search. Each other arc then lifts its head to the two ends'
nearest common ancestor, until none does, as in Cooper, Harvey and Kennedy, 2001.
"""

from typing import NamedTuple

from streamcore.influence.cascades.live import LiveGraph
from streamcore.runtime.arrays.spill_array import Longs, Words, add_to, get, put
from streamcore.runtime.kernels.jit import I64, helper, kernel


class DominatorTree(NamedTuple):
    """A node's *place* counts from 1 in the order of the search. Place 0 is a root above the seeds."""

    places: Words  # by node, or 0
    nodes: Words  # these three are by place
    parents: Words
    worths: Longs  # of its subtree


@helper
def _first_arc(live: LiveGraph, node: int) -> int:
    return get(live.ends, node - 1) if node else 0


@helper
def _enter(tree: DominatorTree, node: int, parent: int, count: int) -> int:
    put(tree.places, node, count + 1)
    put(tree.nodes, count + 1, node)
    put(tree.parents, count + 1, parent)
    return count + 1


@kernel
def search(live: LiveGraph, nodes: int, starts: int, ranks: Words, tree: DominatorTree) -> int:
    """Returns how many nodes are reached, if the vertices that have a rank are blocked."""
    count, place = 0, 1
    for node in range(nodes):
        put(tree.places, node, 0)
    for start in range(starts):
        count = _enter(tree, get(live.starts, start), 0, count)
    while place <= count:
        node = get(tree.nodes, place)
        for arc in range(_first_arc(live, node), get(live.ends, node)):
            head = get(live.heads, arc)
            if get(tree.places, head) == 0 and get(ranks, get(live.vertices, head)) == 0:
                count = _enter(tree, head, place, count)
        place += 1
    return count


@kernel
def add_unblocked(
    live: LiveGraph, nodes: int, starts: int, ranks: Words, tree: DominatorTree, worths: Longs, waiting: I64, gains: I64
) -> None:
    """One search that lifts the blocks, the last first. `gains[r]` gets what is reached once only r are left.

    A node that is met while it is blocked waits in a list for its rank, which is linked through `tree.worths`.
    """
    for node in range(nodes):
        put(tree.places, node, 0)
    count, place = 0, 1
    for start in range(starts):
        count = _enter(tree, get(live.starts, start), 0, count)
    links = tree.worths
    for most in range(len(gains) - 1, -1, -1):
        while waiting[most + 1]:
            node = waiting[most + 1] - 1
            count, waiting[most + 1] = _enter(tree, node, 0, count), get(links, node)
        while place <= count:
            node = get(tree.nodes, place)
            gains[most] += get(worths, get(live.vertices, node))
            for arc in range(_first_arc(live, node), get(live.ends, node)):
                head = get(live.heads, arc)
                if get(tree.places, head) == 0:
                    rank = get(ranks, get(live.vertices, head))
                    if 0 < rank <= most:
                        put(tree.places, head, 1)
                        put(links, head, waiting[rank])
                        waiting[rank] = head + 1
                    else:
                        count = _enter(tree, head, 0, count)
            place += 1


@kernel
def find_subtrees(live: LiveGraph, tree: DominatorTree, count: int, worths: Longs) -> None:
    """After `search`."""
    has_changed = True
    while has_changed:
        has_changed = False
        for place in range(1, count + 1):
            node = get(tree.nodes, place)
            for arc in range(_first_arc(live, node), get(live.ends, node)):
                head = get(tree.places, get(live.heads, arc))
                ours, theirs = place, get(tree.parents, head)
                while theirs and ours != theirs:  # an ancestor has the earlier place
                    if ours > theirs:
                        ours = get(tree.parents, ours)
                    else:
                        theirs = get(tree.parents, theirs)
                if theirs != get(tree.parents, head):
                    put(tree.parents, head, theirs)
                    has_changed = True
    put(tree.worths, 0, 0)
    for place in range(1, count + 1):
        put(tree.worths, place, get(worths, get(live.vertices, get(tree.nodes, place))))
    for place in range(count, 0, -1):
        add_to(tree.worths, get(tree.parents, place), get(tree.worths, place))


@kernel
def add_savings(live: LiveGraph, tree: DominatorTree, count: int, savings: Longs, largest: Longs) -> None:
    """`largest` has the most that a vertex has saved in one cascade."""
    for place in range(1, count + 1):
        vertex, saved = get(live.vertices, get(tree.nodes, place)), get(tree.worths, place)
        add_to(savings, vertex, saved)
        if saved > get(largest, vertex):
            put(largest, vertex, saved)
