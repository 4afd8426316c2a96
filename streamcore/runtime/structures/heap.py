"""A binary heap in an array, for any order of its items."""

from collections.abc import Callable
from typing import Any, NamedTuple

from streamcore.runtime.kernels.jit import helper


class HeapCalls(NamedTuple):
    """Each takes what the order looks at, the array, and the count of items before the call."""

    heapify: Callable[[Any, Any, int], None]
    replace_top: Callable[[Any, Any, int, Any], None]  # with the new item
    push: Callable[[Any, Any, int, Any], None]
    pop: Callable[[Any, Any, int], Any]  # returns the top, and also leaves it behind the others


def heap_by(is_above: Callable[[Any, Any, Any], Any]) -> HeapCalls:
    """For kernels, from `is_above(data, item, other)`: whether `item` must come out before `other`."""
    precedes = helper(is_above)

    @helper
    def sift_down(data: Any, heap: Any, count: int, place: int, item: Any) -> None:
        while 2 * place + 1 < count:
            child = 2 * place + 1
            child += child + 1 < count and precedes(data, heap[child + 1], heap[child])
            if not precedes(data, heap[child], item):
                break
            heap[place], place = heap[child], child
        heap[place] = item

    def heapify(data: Any, heap: Any, count: int) -> None:
        for place in range(count // 2 - 1, -1, -1):
            sift_down(data, heap, count, place, heap[place])

    def replace_top(data: Any, heap: Any, count: int, item: Any) -> None:
        sift_down(data, heap, count, 0, item)

    def push(data: Any, heap: Any, count: int, item: Any) -> None:
        while count and precedes(data, item, heap[(count - 1) // 2]):
            heap[count], count = heap[(count - 1) // 2], (count - 1) // 2
        heap[count] = item

    def pop(data: Any, heap: Any, count: int) -> Any:
        top = heap[0]
        sift_down(data, heap, count - 1, 0, heap[count - 1])
        heap[count - 1] = top
        return top

    return HeapCalls(helper(heapify), helper(replace_top), helper(push), helper(pop))


_, replace_least, push_number, pop_least = heap_by(lambda _, number, other: number < other)
