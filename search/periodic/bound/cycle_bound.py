"""A lower bound from the linear program of flip inequalities, by a proximal dual method.

The program has too many rows, which change too often, for a simplex solver. Each round therefore
adds violated cuts and updates their prices by coordinate ascent, while a proximal term keeps the
slacks near those of the previous round. By weak duality, any prices >= 0 give a valid bound.
"""

import math
from concurrent.futures import Executor
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ....instances.arrays import Float64Array
from ....instances.cancellation import checkpoint
from ....instances.periodic import PeriodicProblem, build_objective_grid
from ....instances.periodic.certificate import Certificate
from .kernels.arrays import CutPool, CutPrices, PrimalPoint
from .kernels.pricing import (
    accumulate_absolute_charges,
    accumulate_charges,
    add_new_cuts,
    retain_cuts,
    update_prices,
)
from .priced_walks import PricedWalks, contract_fixed_activities
from .separator import CycleSeparator


class CycleBoundParameters(NamedTuple):
    """Tuning values of `CycleBound`."""

    initial_step_size: float = 0.08
    """The proximal step size at progress 0. Short steps move the slacks smoothly."""
    final_step_size: float = 2.0
    """The proximal step size at progress 1. Long steps let the prices converge."""
    weight_offset: float = 0.03
    """The term, in mean weights, that keeps the step scale of a zero-weight activity finite."""
    pass_count: int = 3
    """Passes per round over the cuts with a positive price."""
    averaging_share: float = 0.1
    """The averaging window, as a fraction of the completed rounds, so that early prices decay.

    Prices oscillate between rounds, so their running means give stronger bounds.
    """
    max_averaging_window: int = 12
    """The maximum averaging window, in rounds."""
    max_idle_rounds: int = 40
    """Rounds at price 0 before a cut is dropped. Its running mean is negligible by then."""
    max_idle_rounds_unpriced: int = 3
    """The same limit for a cut that has never had a positive price."""
    cuts_per_activity: int = 10
    """The cut capacity of the pool, per activity."""
    max_cuts: int = 600_000
    """The maximum cut capacity of the pool."""
    entries_per_cut: int = 50
    """The entry capacity of the pool, per cut."""
    price_precision: float = 1e-7
    """The error in a cut's charge from rounding its price, relative to the median weight."""


CYCLE_BOUND = CycleBoundParameters()
POOL_CLEANUP_INTERVAL = 5  # in rounds
MAX_PRICE_DECIMALS = 250
# This bounds the error of a sum of a few million floats, relative to the sum of their magnitudes.
RELATIVE_ROUNDING_ERROR = 1e-9


class CycleBound:
    """The state of the dual method. `certificate` holds the best result of `certify_bound`."""

    def __init__(self, problem: PeriodicProblem, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._grid = build_objective_grid(problem)
        self._network = contract_fixed_activities(problem)
        self._arcs = arcs = self._network.arcs
        activity_count = len(arcs.spans)
        capacity = min(CYCLE_BOUND.max_cuts, CYCLE_BOUND.cuts_per_activity * activity_count + 1000)
        self._cuts = CutPool.allocate(capacity, capacity * CYCLE_BOUND.entries_per_cut)
        self._prices = CutPrices.allocate(capacity)
        # Weights are normalised by their mean, so that divisions neither overflow nor underflow.
        weights = arcs.weights[arcs.weights > 0] if arcs.weights.any() else np.ones(1)
        self._weight_unit = float(weights.sum()) / max(activity_count, 1) or 1.0
        self._scaled_weights = arcs.weights / self._weight_unit
        step_scales = arcs.spans / (self._scaled_weights + CYCLE_BOUND.weight_offset)
        self._primal = PrimalPoint(np.zeros(activity_count), step_scales, np.zeros(activity_count))
        self._separator = CycleSeparator(arcs, step_scales, self._rng)
        log_resolution = math.log10(np.median(weights)) + math.log10(
            CYCLE_BOUND.price_precision / arcs.period
        )
        self._price_decimals = min(max(0, -math.floor(log_resolution)), MAX_PRICE_DECIMALS)
        self._round_count = 0
        self.certificate = Certificate(bound=0, network=problem)

    def run_round_and_certify(self, progress: float) -> float:
        """Run one round at `progress`, and return the best certified bound."""
        self.run_round(progress)
        return self.certify_bound()

    def run_round(
        self, progress: float, executor: Executor | None = None, worker_count: int = 1
    ) -> None:
        """Separate cuts and update their prices. `progress`, from 0 to 1, sets the step size."""
        for cuts in self._separator.iter_violated_cuts(self._primal.slacks, executor, worker_count):
            add_new_cuts(cuts, self._cuts, self._prices, self._primal)
        step_ratio = CYCLE_BOUND.final_step_size / CYCLE_BOUND.initial_step_size
        self._run_proximal_step(CYCLE_BOUND.initial_step_size * step_ratio**progress)
        cut_count = self._cuts.cut_count[0]
        current_prices = self._prices.current[:cut_count]
        mean_prices = self._prices.running_means[:cut_count]
        idle_rounds = self._prices.idle_rounds[:cut_count]
        mean_prices += (current_prices - mean_prices) / min(
            1 + CYCLE_BOUND.averaging_share * self._round_count, CYCLE_BOUND.max_averaging_window
        )
        idle_rounds[:] = np.where(current_prices > 0, 0, idle_rounds + 1)
        self._round_count += 1
        if self._round_count % POOL_CLEANUP_INTERVAL == 0:
            idle_limits = np.where(
                mean_prices > 0, CYCLE_BOUND.max_idle_rounds, CYCLE_BOUND.max_idle_rounds_unpriced
            )
            retain_cuts(self._cuts, self._prices, np.flatnonzero(idle_rounds <= idle_limits))

    def certify_bound(self) -> float:
        """Update `certificate` if the mean or current prices improve it, and return its bound."""
        cut_count = self._cuts.cut_count[0]
        scale = 10.0**self._price_decimals
        best_bound = self.certificate.bound or 0
        for prices in self._prices.running_means, self._prices.current:
            numerators = np.rint(prices[:cut_count] * self._weight_unit * scale)
            if (bound := self._compute_dual_bound(numerators / scale)) > best_bound:
                best_bound = bound
                walks = PricedWalks(self._network, self._cuts, numerators, 10**self._price_decimals)
                self.certificate = Certificate(walks, bound, network=self._network.problem)
        return best_bound

    def _run_proximal_step(self, step_size: float) -> None:
        """Recentre the proximal term on the current slacks, and run dual coordinate ascent."""
        arcs, cuts, prices, primal = self._arcs, self._cuts, self._prices, self._primal
        current_prices = prices.current[: cuts.cut_count[0]]
        charges = np.zeros(len(arcs.spans))
        accumulate_charges(cuts, current_prices, charges)
        primal.unclipped_slacks[:] = (
            primal.slacks + (charges - self._scaled_weights) * primal.step_scales * step_size
        )
        np.clip(primal.unclipped_slacks, 0, arcs.spans, out=primal.slacks)
        for pass_index in range(CYCLE_BOUND.pass_count):
            checkpoint()
            active_cuts = self._rng.permutation(np.flatnonzero(current_prices > 0))
            update_prices(arcs, cuts, prices, primal, step_size, active_cuts)
            if pass_index == 0:
                inactive_cuts = np.flatnonzero(current_prices == 0)
                update_prices(arcs, cuts, prices, primal, step_size, inactive_cuts)

    def _compute_dual_bound(self, prices: Float64Array) -> float:
        """Return the Lagrangian bound at `prices`, less a margin for rounding errors."""
        arcs = self._arcs
        dual_terms = prices * self._cuts.right_hand_sides[: len(prices)]
        charges, magnitudes = np.zeros((2, len(arcs.spans)))
        accumulate_charges(self._cuts, prices, charges)
        bound = dual_terms.sum() - (np.maximum(charges - arcs.weights, 0) * arcs.spans).sum()
        # A weight's rounding error matters only if the charge is close to it, so twice the charge's
        # magnitude covers both.
        accumulate_absolute_charges(self._cuts, prices, magnitudes)
        bound -= RELATIVE_ROUNDING_ERROR * (
            np.abs(dual_terms).sum() + 2 * (magnitudes * arcs.spans).sum()
        )
        if not 0 < bound < math.inf:
            return 0
        # Every objective value lies on the grid, so the bound can be rounded up.
        return self._grid.to_objective(math.ceil(Fraction(bound) / self._grid.step))
