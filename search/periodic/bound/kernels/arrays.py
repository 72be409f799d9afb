"""Array layouts of the lower bound's kernels. Times are in the problem's time unit."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .....instances.arrays import BoolArray, Float32Array, Float64Array, Int32Array, Int64Array

# Unsigned indices avoid numba's check for a negative index on each access.
IndexArray = NDArray[np.uint32]


class ArcArrays(NamedTuple):
    """The contracted network. Arc 2k traverses activity k forwards, and arc 2k + 1 backwards."""

    period: int
    lower_bounds: Int32Array  # by activity, modulo the period
    spans: Int32Array  # by activity: the maximum slack
    weights: Float64Array  # by activity: the cost per unit of slack
    heads: IndexArray  # by arc: the head node. The tail of `arc` is `heads[arc ^ 1]`.
    outgoing_arcs: IndexArray  # arc indices, sorted by tail
    outgoing_offsets: IndexArray  # by node: CSR offsets into `outgoing_arcs`


class CutPool(NamedTuple):
    """Cuts in CSR form: `sum(coefficient * slack[arc // 2]) >= right_hand_sides[cut]`.

    The entries of a cut are the arcs of a cycle, in order. A negative coefficient means that the
    activity's deviation is measured from its upper bound.
    """

    cut_count: Int64Array  # a single element, so that kernels can update it
    entry_offsets: IndexArray  # by cut: CSR offsets into the entries
    entry_arcs: IndexArray  # by entry
    coefficients: Float32Array  # by entry: integers, which float32 represents exactly
    right_hand_sides: Float64Array  # by cut
    hashes: NDArray[np.uint64]  # by cut: independent of the order of the entries

    @staticmethod
    def allocate(cut_capacity: int, entry_capacity: int) -> CutPool:
        """Return an empty pool for `cut_capacity` cuts with `entry_capacity` entries in total."""
        return CutPool(
            cut_count=np.zeros(1, np.int64),
            entry_offsets=np.zeros(cut_capacity + 1, np.uint32),
            entry_arcs=np.zeros(entry_capacity, np.uint32),
            coefficients=np.zeros(entry_capacity, np.float32),
            right_hand_sides=np.zeros(cut_capacity),
            hashes=np.zeros(cut_capacity, np.uint64),
        )


class CutPrices(NamedTuple):
    """Dual variables (prices) of the cuts in a pool, in units of the mean activity weight."""

    current: Float64Array  # by cut: the price, >= 0
    running_means: Float64Array  # by cut: the moving average of the price
    curvatures: Float64Array  # by cut: change in the left-hand side per unit price, at step size 1
    idle_rounds: Int32Array  # by cut: consecutive rounds with a price of 0
    hash_table: NDArray[np.uint64]  # by hash modulo the table size: a cut's hash, or 0 if empty

    @staticmethod
    def allocate(cut_capacity: int) -> CutPrices:
        """Return zero prices for `cut_capacity` cuts."""
        current, running_means, curvatures = np.zeros((3, cut_capacity))
        return CutPrices(
            current,
            running_means,
            curvatures,
            np.zeros(cut_capacity, np.int32),
            np.zeros(2 * cut_capacity, np.uint64),
        )


class PrimalPoint(NamedTuple):
    """The fractional solution of the proximal subproblem, indexed by activity."""

    unclipped_slacks: Float64Array
    step_scales: Float64Array  # change in the unclipped slack per unit charge, at step size 1
    slacks: Float64Array  # `unclipped_slacks`, clipped to [0, span]


class SeparationMetric(NamedTuple):
    """The input of one separation round, indexed by activity."""

    slacks: Float64Array
    is_from_upper: BoolArray  # true if the deviation is measured from the upper bound
    lengths: Float64Array  # for the shortest-path search


class SeparationTree(NamedTuple):
    """The workspace for one shortest-path tree and one of its fundamental cycles."""

    distances: Float64Array  # by node: infinite until the node is reached
    parent_arcs: IndexArray  # by node: the tree arc that enters it
    depths: Int32Array  # by node: -1 until the node is settled
    times: Int32Array  # by node: signed sum of the bounds on its root path, modulo the period
    positive_deviations: Float64Array  # by node: total lengthening of its root path
    negative_deviations: Float64Array  # by node: total shortening of its root path
    settled_nodes: IndexArray  # in the order in which they were settled
    heap_keys: Float64Array  # by heap index: the distance
    heap_arcs: IndexArray  # by heap index: the arc that attains the distance
    cycle_arcs: IndexArray  # by position in the cycle
    is_flipped: BoolArray  # by position in the cycle: true if measured from the upper bound

    @staticmethod
    def allocate(arcs: ArcArrays) -> SeparationTree:
        """Return an empty workspace for the network `arcs`."""
        node_count = len(arcs.outgoing_offsets) - 1
        return SeparationTree(
            distances=np.full(node_count, np.inf),
            parent_arcs=np.zeros(node_count, np.uint32),
            depths=np.full(node_count, -1, np.int32),
            times=np.zeros(node_count, np.int32),
            positive_deviations=np.zeros(node_count),
            negative_deviations=np.zeros(node_count),
            settled_nodes=np.zeros(node_count, np.uint32),
            heap_keys=np.zeros(len(arcs.heads) + 1),
            heap_arcs=np.zeros(len(arcs.heads) + 1, np.uint32),
            cycle_arcs=np.zeros(node_count + 1, np.uint32),
            is_flipped=np.zeros(node_count + 1, np.bool_),
        )
