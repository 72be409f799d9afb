"""Helpers for rows that are grouped by an integer key, in compressed sparse row (CSR) layout."""

import numpy as np

from ..instances.arrays import Float64Array, Int32Array, Int64Array, expand_ranges
from .kernels.arrays import RecordArray


def compute_offsets(keys: Int64Array, key_count: int = 0) -> Int64Array:
    """Return the index of each key's first row once sorted by `keys`, followed by the row count.

    Pass `key_count` if the highest keys may have no rows.
    """
    return np.append(0, np.cumsum(np.bincount(keys, minlength=key_count)))


def gather_rows(offsets: Int64Array, keys: Int64Array) -> tuple[Int64Array, Int64Array]:
    """Return the concatenated row indices of `keys` under `offsets`, and each key's row count."""
    row_counts = offsets[keys + 1] - offsets[keys]
    return expand_ranges(offsets[keys], row_counts), row_counts


def compute_group_ranks(sorted_keys: Int64Array) -> Int64Array:
    """Return each row's zero-based rank among the rows with the same value in `sorted_keys`."""
    return np.arange(len(sorted_keys)) - np.searchsorted(sorted_keys, sorted_keys)


def select_top_rows(
    keys: Int64Array, scores: Float64Array | Int64Array, max_rows_per_key: int = 1
) -> Int64Array:
    """Return the indices of each key's rows with the highest `scores`, by key and falling score."""
    order = np.lexsort((-scores, keys))
    return order[compute_group_ranks(keys[order]) < max_rows_per_key]


def compute_offsets_int32(keys: Int64Array | Int32Array, key_count: int) -> Int32Array:
    """Return `compute_offsets(keys, key_count)` as int32, which is the type that kernels take."""
    offsets = np.zeros(key_count + 1, np.int32)
    np.cumsum(np.bincount(keys, minlength=key_count), out=offsets[1:])
    return offsets


def build_record_array(
    dtype: np.dtype[np.void], **columns: Int64Array | Int32Array | Float64Array
) -> RecordArray:
    """Return a record array of `dtype` filled from `columns`. Omitted fields are zero."""
    records = np.zeros(len(next(iter(columns.values()))), dtype)
    for field_name, column in columns.items():
        records[field_name] = column
    return records
