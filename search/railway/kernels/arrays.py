"""Flat arrays of the railway kernels, filled by `..layout` and `..passenger_layout`.

A node is a set of events that fixed-duration activities connect. A chain is the node sequence of
one line direction. A record with the fields `node`, `other_node`, `offset` and `interval` has the
slack (times[node] - times[other_node] - offset) % interval. Times are in ticks unless stated
otherwise, and index ranges exclude their end.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....instances.arrays import BoolArray, Float64Array, Int32Array, Int64Array
from ...kernels.arrays import RecordArray

# Row length of the retiming table: the maximum number of shifts evaluated per node.
MAX_SHIFTS = 64

_SLACK_FIELDS = [("node", "i4"), ("other_node", "i4"), ("offset", "i4"), ("interval", "i4")]
# A slack above `span` is a violation. Moves always propagate along a term with `is_stiff`.
# `distance_weight` is the cost per tick of cyclic distance between the slack and 0.
TERM_DTYPE = np.dtype(
    [*_SLACK_FIELDS, ("span", "i4"), ("is_stiff", "i4"), ("distance_weight", "f8")], align=True
)
# The value `factor` * slack + `constant`: in ticks for a sum, in subticks for an occupation.
SUMMAND_DTYPE = np.dtype([*_SLACK_FIELDS, ("factor", "i8"), ("constant", "i8")], align=True)
# Inclusive bounds on the sum of a range of summands.
SUM_CONSTRAINT_DTYPE = np.dtype(
    [("summand_start", "i4"), ("summand_end", "i4"), ("lower", "i8"), ("upper", "i8")], align=True
)
# The anchor is at times[node] + offset, and repeats every `interval`. The summands before
# `summand_split` give the duration before the anchor, and the remainder the duration after it.
OCCUPATION_DTYPE = np.dtype(
    [
        (name, "i4")
        for name in ("node", "offset", "interval", "summand_start", "summand_split", "summand_end")
    ]
)
# At most `limit` of a range of occupations may overlap.
CAPACITY_DTYPE = np.dtype(
    [(name, "i4") for name in ("occupation_start", "occupation_end", "limit")]
)
# The times of a node and `other_node` must sum to `total` modulo the period.
SYMMETRY_DTYPE = np.dtype([("other_node", "i4"), ("total", "i4")])
# A passenger activity from the event `tail`, with minimum duration `lower`. Its load is added to
# the weight of `term`, unless that is -1. `risk` is the delay cost per passenger at zero slack.
RIDE_DTYPE = np.dtype(
    [*_SLACK_FIELDS, ("lower", "i4"), ("tail", "i4"), ("term", "i4"), ("risk", "f4")]
)
# The runs of one line direction at one stop form a `group`, numbered within their origin.
DEPARTURE_DTYPE = np.dtype([(name, "i4") for name in ("event", "node", "offset", "group")])
# A range of departures. The term between groups i and j is
# departure_pair_terms[pair_start + i * group_count + j].
ORIGIN_DTYPE = np.dtype(
    [(name, "i4") for name in ("departure_start", "departure_end", "pair_start", "group_count")]
)
# The passengers per period from an origin to the destination that owns the record.
DEMAND_DTYPE = np.dtype([("origin", "i4"), ("passengers", "f8")], align=True)


class CsrLists(NamedTuple):
    """Lists in compressed sparse row form: list k is items[offsets[k] : offsets[k + 1]]."""

    offsets: Int32Array
    items: Int32Array


class RailwayArrays(NamedTuple):
    """Read-only problem data. Side constraint indices cover the sums, then the capacities."""

    period: int
    subticks_per_tick: int
    """Subdivision of a tick in which occupations are measured."""
    violation_per_tick: float
    """Growth of a violation per tick of excess, as a fraction of its penalty."""
    risk_decay: Float64Array
    """By slack: the remaining fraction of the delay risk."""
    terms: RecordArray
    """`TERM_DTYPE` records."""
    summands: RecordArray
    """`SUMMAND_DTYPE` records."""
    sum_constraints: RecordArray
    """`SUM_CONSTRAINT_DTYPE` records."""
    occupations: RecordArray
    """`OCCUPATION_DTYPE` records."""
    capacity_constraints: RecordArray
    """`CAPACITY_DTYPE` records."""
    symmetries: RecordArray
    """`SYMMETRY_DTYPE` records, grouped by node."""
    symmetry_offsets: Int32Array
    """By node: the start of its records in `symmetries`."""
    is_fixed: BoolArray
    """By node: True if it is pinned."""
    node_terms: CsrLists
    """By node: the indices of its terms."""
    node_constraints: CsrLists
    """By node: the indices of its side constraints."""
    constraint_nodes: CsrLists
    """By side constraint: its nodes."""
    chain_nodes: CsrLists
    """By chain: its nodes in running order."""
    node_chains: Int32Array
    """By node: its chain, or -1 if it has none."""
    next_chains: Int32Array
    """By chain: the chain that its vehicles run next."""


class PassengerArrays(NamedTuple):
    """The read-only passenger graph and demand."""

    counts_origin_wait: bool
    ride_offsets: Int32Array
    """By event: the start of its incoming records in `rides`."""
    rides: RecordArray
    """`RIDE_DTYPE` records, grouped by head event."""
    arrival_events: CsrLists
    """By destination: the events at which passengers can alight."""
    demand_offsets: Int32Array
    """By destination: the start of its records in `demands`."""
    demands: RecordArray
    """`DEMAND_DTYPE` records, grouped by destination."""
    origins: RecordArray
    """`ORIGIN_DTYPE` records."""
    departures: RecordArray
    """`DEPARTURE_DTYPE` records, grouped by origin."""
    departure_pair_terms: Int32Array
    """By origin and pair of groups: a term, or -1. Empty unless `counts_origin_wait`."""


class RailwayWorkspace(NamedTuple):
    """A worker's mutable search state."""

    random: NDArray[np.uint64]
    """State of the random number generator."""
    stop_flag: BoolArray
    """One shared element, set to True to stop the kernels."""
    linear_weights: Float64Array
    """By term: the cost per tick of slack."""
    quadratic_weights: Float64Array
    """By term: the cost per squared tick of slack."""
    risk_weights: Float64Array
    """By term: the delay cost at zero slack."""
    penalties: Float64Array
    """By term, then by side constraint: the penalty in cost units."""
    violations: Float64Array
    """By side constraint: the violation at the current times, or 0 if satisfied."""
    trial_violations: Float64Array
    """By side constraint: the violation at `trial_times`."""
    relevant_terms: Int32Array
    """Terms with a constraint or weight, grouped by node at the offsets of `node_terms`."""
    relevant_term_ends: Int32Array
    """By node: the end of its entries in `relevant_terms`."""
    trial_times: Int32Array
    """By node: the time with the trial move applied."""
    node_shifts: Int32Array
    """By node: the shift of the trial move, or 0 if it is unmoved."""
    moved_nodes: Int32Array
    """The nodes of the trial move, in the first `moved_count` entries."""
    affected_constraints: Int32Array
    """The side constraints that contain a moved node."""
    is_affected: BoolArray
    """By side constraint: True if it is in `affected_constraints`."""
    is_active: BoolArray
    """By chain: True if annealing and descent visit it."""
    occupancy_events: Int64Array
    """Sweep line events of one capacity: 2 * subtick, plus 1 for an arrival."""
    chain_positions: Int32Array
    """By node: its position in the chain being retimed, or -1."""
    prefix_costs: Float64Array
    """By position * `MAX_SHIFTS` + column: the minimum cost of the chain up to there."""
    back_pointers: Int32Array
    """Indexed like `prefix_costs`: the best column at the previous position."""
    transition_costs: Float64Array
    """By column: the minimum cost of reaching it from the previous position."""
    cumulative_occupation_costs: Float64Array
    """By tick: the cost of occupying a platform from tick 0 until then."""


class DijkstraWorkspace(NamedTuple):
    """A worker's mutable routing state."""

    distances: Int64Array
    """By event: the ticks to the destination, or `UNREACHED`."""
    next_rides: Int32Array
    """By event: the next ride on the shortest path, or -1 at the destination."""
    next_events: Int32Array
    """By event: the head of its next ride."""
    settled_events: Int32Array
    """The reached events in order of increasing distance."""
    heap: Int64Array
    """Binary heap of packed (distance, event) entries."""
    flows: Float64Array
    """By event: the passengers that remain to be propagated."""
    ride_lengths: Int32Array
    """By ride: its duration at the current times."""
    departure_order: Int32Array
    """Departure indices, sorted by time within each origin."""
    departure_times: Int32Array
    """Indexed like `departure_order`: the time within the period."""
