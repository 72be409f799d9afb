"""NumPy array aliases and range expansion. Importing this module does not load NumPy."""

lazy import numpy as np
lazy from numpy.typing import NDArray

type BoolArray = NDArray[np.bool_]
type Int32Array = NDArray[np.int32]
type Int64Array = NDArray[np.int64]
type Float32Array = NDArray[np.float32]
type Float64Array = NDArray[np.float64]


def expand_ranges(starts: Int32Array | Int64Array, lengths: Int32Array | Int64Array) -> Int64Array:
    """Concatenate `range(start, start + length)` for each pair of `starts` and `lengths`."""
    indices: Int64Array = np.repeat(starts + lengths - lengths.cumsum(dtype=np.int64), lengths)
    indices += np.arange(len(indices))
    return indices


def enumerate_ranges(starts: Int64Array, ends: Int64Array) -> tuple[Int64Array, Int64Array]:
    """Expand `range(start, end)` for each pair of `starts` and `ends`.

    Returns:
        Two arrays with one entry per element: the index of its range, and its value.
    """
    lengths = ends - starts
    return np.repeat(np.arange(len(lengths)), lengths), expand_ranges(starts, lengths)
