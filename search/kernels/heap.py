"""A binary min-heap of integers in a preallocated array. The caller tracks the size."""

import numpy as np
from numpy.typing import NDArray

from .decorators import inlined


@inlined
def push_heap(heap: NDArray[np.int64], size: int, entry: int) -> None:
    """Insert `entry` into `heap`. `size` is the number of entries before the insertion."""
    index = size
    while index and heap[(index - 1) // 2] > entry:
        heap[index] = heap[(index - 1) // 2]
        index = (index - 1) // 2
    heap[index] = entry


@inlined
def pop_heap(heap: NDArray[np.int64], size: int) -> int:
    """Remove and return the minimum of `heap`. `size` is the number of entries that remain."""
    min_entry: int = heap[0]
    last_entry, index = heap[size], 0
    while 2 * index + 1 < size:
        child = 2 * index + 1
        if child + 1 < size and heap[child + 1] < heap[child]:
            child += 1
        if heap[child] >= last_entry:
            break
        heap[index] = heap[child]
        index = child
    heap[index] = last_entry
    return min_entry
