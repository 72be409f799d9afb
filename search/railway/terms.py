"""The nodes of a railway problem, and the constraint and cost terms between them."""

import itertools
from collections.abc import Sequence, Sized
from typing import NamedTuple

import numpy as np

from ...instances.arrays import Int32Array
from ...instances.cancellation import checkpoint
from ...instances.periodic.spanning_forest import find_rigid_components
from ...instances.railway.side_constraints import PeriodicGap, RailwayProblem
from .kernels.arrays import CsrLists

# The record fields node, other_node, offset and interval. See `kernels.arrays`.
Slack = tuple[int, int, int, int]


_VEHICLE_KINDS = "drive", "wait", "dwell"


class TermParameters(NamedTuple):
    """Tuning values for the classification of terms."""

    max_stiff_share: float = 1 / 3
    """A constraint is stiff if it allows at most this fraction of its interval."""


_PARAMETERS = TermParameters()


class TermRegistry:
    """Assigns indices to distinct terms: first the constraints, then registered cost terms."""

    def __init__(self, problem: RailwayProblem) -> None:
        network = problem.network
        self.event_nodes_and_offsets = find_rigid_components(network.events, network.activities)
        # The keys are the slack fields followed by the span.
        self.term_indices: dict[tuple[int, ...], int] = {}
        self.stiff_terms: set[int] = set()
        for activity in network.activities:
            checkpoint()
            activity_bounds = PeriodicGap(*activity[1:4], network.period), activity.upper
            gap, upper = problem.repeating_constraints.get(activity.id, activity_bounds)
            span = upper - gap.lower
            if span < gap.interval - 1:
                term = self._register_term(self.to_slack_fields(gap), span)
                if (
                    activity.kind in _VEHICLE_KINDS
                    or span + 1 <= _PARAMETERS.max_stiff_share * gap.interval
                ):
                    self.stiff_terms.add(term)

    def to_slack_fields(self, gap: PeriodicGap) -> Slack:
        """Return the record fields from which the kernels compute the slack of `gap`."""
        (other_node, source_offset), (node, target_offset) = (
            self.event_nodes_and_offsets[gap.source],
            self.event_nodes_and_offsets[gap.target],
        )
        return (
            node,
            other_node,
            (gap.lower + source_offset - target_offset) % gap.interval,
            gap.interval,
        )

    def register_cost_term(self, gap: PeriodicGap) -> int:
        """Return the index of the unconstrained term for `gap`, or -1 if the gap is constant."""
        return self._register_term(self.to_slack_fields(gap), gap.interval - 1)

    def _register_term(self, slack: Slack, span: int) -> int:
        """Return the index of a term, adding it if new. A term within one node is constant: -1."""
        if slack[0] == slack[1]:
            return -1
        return self.term_indices.setdefault((*slack, span), len(self.term_indices))


def create_int32_zeros(length: int) -> Int32Array:
    return np.zeros(length, np.int32)


def compute_list_offsets(lists: Sequence[Sized]) -> Int32Array:
    """Return the start offset of each of `lists` in their concatenation, then the total length."""
    return np.array([0, *itertools.accumulate(map(len, lists))], np.int32)


def build_csr_lists(lists: Sequence[Sequence[int]]) -> CsrLists:
    """Pack `lists` into compressed sparse row form."""
    return CsrLists(compute_list_offsets(lists), np.array(list(itertools.chain(*lists)), np.int32))
