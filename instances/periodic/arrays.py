"""Array representation of a periodic problem, for vectorised operations on large instances."""

from collections.abc import Hashable, Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from ..arrays import Float64Array, Int64Array
from ..cancellation import checkpoint

# The fields of an `Activity`: id, source, target, lower, upper, weight and kind.
type _ActivityRow = tuple[Hashable, Hashable, Hashable, int, int, float, str]


class ActivityArrays(NamedTuple):
    """Activity attributes, indexed by activity. `source` and `target` hold event indices."""

    source: Int64Array
    target: Int64Array
    lower: Int64Array
    span: Int64Array  # The maximum slack, at most `period - 1`.
    weight_index: Int64Array
    distinct_weights: list[float]  # Exact values, indexed by `weight_index`.

    @property
    def weight(self) -> Float64Array:
        return np.array(self.distinct_weights, float)[self.weight_index]


def build_activity_arrays(
    event_ids: Sequence[Hashable], activities: Sequence[_ActivityRow], period: int
) -> ActivityArrays:
    """Convert `activities` to arrays, in which an event is its index in `event_ids`."""
    event_indices = dict(zip(event_ids, range(len(event_ids)), strict=True))
    distinct_weights = dict.fromkeys(map(itemgetter(5), activities))
    weight_indices = {weight: index for index, weight in enumerate(distinct_weights)}
    columns = []
    for field, index_map in (
        (1, event_indices),
        (2, event_indices),
        (3, None),
        (4, None),
        (5, weight_indices),
    ):
        checkpoint()
        values = map(itemgetter(field), activities)
        column_values = values if index_map is None else map(index_map.__getitem__, values)
        columns.append(np.fromiter(column_values, np.int64, len(activities)))
    source, target, lower, upper, weight_index = columns
    span = np.minimum(upper - lower, period - 1)
    return ActivityArrays(source, target, lower, span, weight_index, list(weight_indices))
