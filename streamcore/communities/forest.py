"""Communities of one k nest, and so form a forest: a node is a group, and its subtree is its community.

Groups are numbered strongest first, so a parent comes after its children. Members are laid out so that
every community is one range (Li, Qin, Yu and Mao, 2015, section 4.1).
"""

from typing import NamedTuple

from streamcore.runtime.kernels.jit import U32, helper, kernel, signed
from streamcore.runtime.structures.union_find import roots_by


class Forest(NamedTuple):
    parents: U32  # a root is its own parent
    sizes: U32  # of the group, and after `arrange` of the community
    cursors: U32  # a union-find; after `arrange`, where the group's next member goes


@helper
def plant(forest: Forest, group: int) -> None:
    forest.parents[group] = forest.cursors[group] = group
    forest.sizes[group] = 0


def _point(roots: U32, group: int, parent: int) -> None:
    roots[group] = parent


_root_of = roots_by(lambda roots, group: roots[group], _point)


@helper
def adopt(forest: Forest, group: int, stronger: int) -> bool:
    """Put the tree of a stronger, adjacent group under `group`. Groups must come in order."""
    root = _root_of(forest.cursors, stronger)
    forest.parents[root] = forest.cursors[root] = group
    return root != group


@kernel
def arrange(forest: Forest) -> None:
    """Give each community a range: its children's, then its own group. Filled, a cursor is the range's end."""
    parents, sizes, cursors = forest
    for group in range(len(parents)):
        if parents[group] != group:
            sizes[parents[group]] += sizes[group]
    used = 0
    for group in range(len(parents) - 1, -1, -1):
        if parents[group] == group:
            cursors[group], used = used, used + signed(sizes[group])
        else:
            cursors[group] = cursors[parents[group]]
            cursors[parents[group]] += sizes[group]
