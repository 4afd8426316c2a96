"""Keeping Python's garbage collector away from the many objects that imports make, all of which stay.

Only for a process that is streamcore's own.
"""

import gc
from functools import cache

_IMPORTED_OBJECTS, _LATER_OBJECTS = 200_000, 50_000  # between collections


def begin() -> None:
    gc.set_threshold(_IMPORTED_OBJECTS)


@cache
def end() -> None:
    """Once, before any buffer exists: a cycle among the objects made so far is never freed."""
    gc.freeze()
    gc.set_threshold(_LATER_OBJECTS)
