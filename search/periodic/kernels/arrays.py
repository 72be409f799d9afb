"""Record types and flat arrays of the periodic kernels, which `..layout` builds.

Times, shifts and phases are in the problem's time unit. Costs are in units of
`PeriodicLayout.cost_unit`. A pair of `*_start` and `*_end` fields is a half-open index range.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....instances.arrays import BoolArray, Float32Array, Int32Array
from ...kernels.arrays import RecordArray, SolutionVector

# The cost of an edge is a sum of terms. A term is a function of its phase, which is (times[node] -
# times[other_node] - offset) % period. `line` is the line of `other_node`.
_TERM_FIELDS = [("node", "u4"), ("other_node", "u4"), ("line", "u4"), ("offset", "i4")]

# A modular term costs weight * phase. It models a transfer with no upper bound, and is by far the
# most common term.
MODULAR_TERM_DTYPE = np.dtype([*_TERM_FIELDS, ("weight", "f4")], align=True)

# A piece term costs penalties[constraint] * (value + slope * phase) if phase < length, else 0. If
# `constraint` > 0, it penalises a forbidden interval. Constraint 0 has the fixed penalty 1.
# `weight` is the activation per time unit of phase change.
PIECE_TERM_DTYPE = np.dtype(
    [
        *_TERM_FIELDS,
        ("length", "i4"),
        ("value", "f4"),
        ("slope", "f4"),
        ("constraint", "u4"),
        ("weight", "f4"),
    ],
    align=True,
)

# Up to this length, scalar updates of a piece's lanes are faster than a vector update.
MAX_SHORT_PIECE_LENGTH = 8

# A range of `modular_terms` and a range of `piece_terms`.
TERM_RANGE_DTYPE = np.dtype(
    [(name, "u4") for name in ("modular_start", "modular_end", "piece_start", "piece_end")],
    align=True,
)

# A block is a range of `block_nodes` that a move shifts rigidly. Its term fields describe its link,
# the stiff edge to the block at position `parent` in the plan. A move keeps the link's phase in [0,
# span], at the cost link_costs[cost_offset + phase].
BLOCK_DTYPE = np.dtype(
    [
        *_TERM_FIELDS,
        ("span", "i4"),
        ("cost_offset", "u4"),
        ("parent", "u4"),
        ("member_start", "u4"),
        ("member_end", "u4"),
        # terms to nodes outside the plan
        ("outer_terms", TERM_RANGE_DTYPE),
        # terms to the parent block, except the link
        ("parent_terms", TERM_RANGE_DTYPE),
    ],
    align=True,
)

# A move plan is a range of `blocks` that form a tree, with parents before their children.
# `non_tree_terms` join blocks that are not parent and child.
MOVE_PLAN_DTYPE = np.dtype(
    [("block_start", "u4"), ("block_end", "u4"), ("non_tree_terms", TERM_RANGE_DTYPE)], align=True
)

# A line is a range of nodes and a range of `move_plans`, whose first plan covers all its nodes.
LINE_DTYPE = np.dtype(
    [
        ("node_start", "u4"),
        ("node_end", "u4"),
        ("plan_start", "u4"),
        ("plan_end", "u4"),
        ("boundary_terms", TERM_RANGE_DTYPE),  # terms to other lines
        # terms of the heaviest edges to other lines
        ("heavy_terms", TERM_RANGE_DTYPE),
        ("inner_terms", TERM_RANGE_DTYPE),
    ],
    align=True,
)

# A shift grid has `lane_count` candidate shifts, `stride` time units apart, which start at
# lane_shifts[lane_offset]. A block moves at most `max_step` lanes relative to its parent.
SHIFT_GRID_DTYPE = np.dtype(
    [("stride", "i4"), ("lane_count", "i4"), ("max_step", "i4"), ("lane_offset", "u4")], align=True
)


class PeriodicArrays(NamedTuple):
    """Read-only network shared by all workers. A typical line's shift affects about 1 cost unit."""

    period: int
    modular_terms: RecordArray  # MODULAR_TERM_DTYPE, sorted by term range
    piece_terms: RecordArray  # PIECE_TERM_DTYPE, sorted by term range
    link_costs: Float32Array  # by cost offset + phase; infinity for a forbidden phase
    block_nodes: NDArray[np.uint32]  # node indices, sorted by block
    node_lines: NDArray[np.uint32]  # line index by node
    blocks: RecordArray  # BLOCK_DTYPE, sorted by plan
    move_plans: RecordArray  # MOVE_PLAN_DTYPE, sorted by line
    lines: RecordArray  # LINE_DTYPE
    all_terms: RecordArray  # a single term range that covers each edge once
    shift_grids: RecordArray  # by level: level 0 spans the period, later ones are finer
    lane_shifts: Float32Array  # shift in [0, period) by lane offset + lane
    lane_masks: Float32Array  # indexed like `lane_shifts`: infinity if disabled, else 0
    # By vector of `lane_shifts`, then phase: the first lane with phase + shift >= period, or
    # LANE_COUNT if there is none.
    wrap_indices: NDArray[np.uint8]
    step_vectors: Float32Array  # by wrap index, then lane: 1 if lane >= wrap index, else 0
    base_penalties: Float32Array  # initial penalty by constraint
    greedy_times: SolutionVector  # by node; see `LinePartition.compute_greedy_times`
    landmark_nodes: NDArray[np.uint32]  # (tail, head) pairs of the heaviest edges, flattened


class PeriodicWorkspace(NamedTuple):
    """Mutable state and scratch buffers of one worker."""

    random: NDArray[np.uint64]  # state of the random number generator
    penalties: Float32Array  # current penalty by constraint
    row_length: int  # stride of `rows` and `parent_cost_rows`
    rows: Float32Array  # by block of a plan, then lane: the cost of that shift
    parent_cost_rows: Float32Array  # indexed like `rows`: the cost of the parent terms
    selected_lanes: Int32Array  # by block of a plan; lane 0 means no shift
    # By line: the cost increase of its edges since its last move, a graded don't-look bit.
    activations: Float32Array
    affinities: Float32Array  # by line: affinity to the cluster, or 0 if not on the frontier
    is_in_cluster: BoolArray  # by line
    cluster_lines: NDArray[np.uint32]  # line indices, valid up to the cluster size
    frontier_lines: NDArray[np.uint32]  # line indices, valid up to the frontier size
    parent_times: SolutionVector  # by node: the offspring's times before the crossover
    stop_flag: BoolArray  # one element, shared by all workers: kernels return early if set
