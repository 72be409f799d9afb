"""The best flow and the best dual lengths of a run, which are published together."""

import math
from dataclasses import replace

import numpy as np

from clockface import Run

from .expanded_network import ExpandedNetwork, FloatArray
from .max_flow import EdgeFlow, iter_turns, solve_fractional_flow, solve_integral_flow
from .problem import OrientedFlow, OrientedFlowProblem

OPTIMALITY_TOLERANCE = 1e-7  # relative gap, for fractional flow
_BOUND_MARGIN = 1e-8  # relative; it covers rounding errors and the checker's tolerance


class FlowIncumbent:
    """The best flow and upper bound, initially from even capacity splits and uniform lengths."""

    def __init__(self, run: Run[OrientedFlowProblem, OrientedFlow]) -> None:
        self.run = run
        self.network = network = ExpandedNetwork(run.problem)
        self.rng = np.random.default_rng(abs(run.seed))
        self.lengths, self.bound = network.compute_certificate(network.compute_uniform_lengths())
        self.flow = EdgeFlow(np.zeros(len(network.tails), np.int64), 0, 0)
        self.flow_scale = self.bound  # an upper bound on any fractional flow, for numerical scaling
        if self.bound:
            even_flow = solve_fractional_flow(network, np.zeros(len(network.tails)), self.bound)
            # Each state had at least 1 / orientation_count of its arc, which bounds any other flow.
            self.flow_scale = min(self.bound, 1.01 * network.orientation_count * even_flow.value)
            self.submit_flow(np.zeros(len(network.tails)))
        self._published_flow: EdgeFlow | None = None

    def submit_flow(self, estimate: FloatArray) -> EdgeFlow:
        """Return a feasible flow based on the edge amounts in `estimate`, and keep the best."""
        if self.run.problem.integral:
            flow = solve_integral_flow(self.network, estimate, self.rng)
        else:
            flow = solve_fractional_flow(self.network, estimate, self.flow_scale)
        if flow.value > self.flow.value:
            self.flow = flow
        return flow

    def submit_lengths(self, lengths: FloatArray) -> FloatArray:
        """Return the normalised `lengths`, and keep them if they improve the bound."""
        lengths, bound = self.network.compute_certificate(lengths)
        if bound < self.bound:
            self.lengths, self.bound = lengths, bound
        return lengths

    def is_within_gap(self, relative_gap: float) -> bool:
        """Return True if the bound is at most 1 + `relative_gap` times the flow."""
        return self._compute_safe_bound() <= (1 + relative_gap) * self.flow.value

    def publish(self) -> None:
        """Publish the best flow, which may be the run's existing solution, with the bound."""
        run = self.run
        solution = run.solution
        if solution is None or (
            self.flow is not self._published_flow and self.flow.value > (run.objective or 0)
        ):
            solution = OrientedFlow(tuple(iter_turns(run.problem, self.network, self.flow)))
        self._published_flow = self.flow
        # Rounding to 12 digits removes floating-point noise from values such as 1/2 and 1/3.
        lengths = {
            arc.id: float(f"{length:.12g}")
            for arc, length in zip(run.problem.arcs, self.lengths.tolist(), strict=True)
            if length
        }
        run.publish(replace(solution, lengths=lengths), replaces_equal=True)
        bound = self._compute_safe_bound()
        value = run.objective or 0
        is_optimal = not run.problem.integral and bound <= value * (1 + OPTIMALITY_TOLERANCE)
        run.publish_bound(value if is_optimal else bound)

    def _compute_safe_bound(self) -> float:
        """Return the bound with a margin for rounding errors."""
        if self.run.problem.integral:
            return math.floor(self.bound * (1 + 1e-11))
        return self.bound * (1 + _BOUND_MARGIN)
