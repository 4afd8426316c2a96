"""Union-find: sets as trees, in which a root is its own parent. Callers join two sets by giving one root a parent."""

from collections.abc import Callable
from typing import Any

from streamcore.runtime.kernels.jit import helper, signed


def roots_by(
    parent_of: Callable[[Any, int], int], set_parent: Callable[[Any, int, int], None]
) -> Callable[[Any, int], int]:
    """From two plain functions that reach the parents, wherever they lie, to `root_of(parents, item)`.

    It halves the path: each item on the way is pointed at its grandparent. It never changes a root, so threads may
    search at once, and beside others that join roots by compare-and-swap.
    """
    parent_of, set_parent = helper(parent_of), helper(set_parent)

    def root_of(parents: Any, start: int) -> int:
        item = signed(start)
        while True:
            parent = signed(parent_of(parents, item))
            if parent == item:
                return item
            grandparent = signed(parent_of(parents, parent))
            if grandparent == parent:
                return parent
            set_parent(parents, item, grandparent)
            item = grandparent

    return helper(root_of)
