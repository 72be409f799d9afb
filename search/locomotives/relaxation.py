"""Column generation on the linear relaxation of the master problem.

Each round runs a few hundred iterations of PDLP, a first-order method, from the previous point. Its
duals are approximate but well centred, so few rounds are needed.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from ortools.pdlp import solvers_pb2
from ortools.pdlp.python import pdlp
from scipy.sparse import csc_matrix

from ...instances.arrays import Float64Array, Int64Array
from ...instances.locomotives.network import ConsistPlan, TimeSpaceNetwork
from .consist_flow import ConsistFlowMaster
from .lower_bound import compute_dual_bound
from .master import LinearProgram, MasterProblem
from .pricing import PlanPricer, ProximalPenalty


class ColumnGenerationParameters(NamedTuple):
    """The rules for adding and deactivating columns. Costs are multiples of `cost_unit`."""

    plans_per_train: int = 5
    """The maximum number of plans that a round adds per first train."""
    zero_tolerance: float = 1e-4
    """The primal value up to which a column is unused."""
    idle_reduced_cost: float = 0.02
    """The reduced cost from which an unused column is idle."""
    max_idle_rounds: int = 2
    """The number of idle rounds that deactivates a column, until it is no longer idle."""
    min_gain: float = 5e-4
    """The amount by which the reduced cost of a new plan must be negative."""
    primal_weight: float = 0.2
    """PDLP's primal weight: the approximate ratio of dual to primal magnitudes."""


GENERATION_PARAMETERS = ColumnGenerationParameters()


class MasterRelaxation:
    """The relaxed master problem with its current primal and dual point.

    With `uses_consist_flow`, the master has all its columns from the start, and no pricing occurs.

    Attributes:
        cost_unit: The approximate cost of one locomotive, in grid steps.
    """

    def __init__(self, network: TimeSpaceNetwork, *, uses_consist_flow: bool = False) -> None:
        self.network = network
        self.uses_consist_flow = uses_consist_flow
        self._pricer = PlanPricer(network)
        self.master = (
            ConsistFlowMaster(network, self._pricer.list_feasible_consists())
            if uses_consist_flow
            else MasterProblem(network)
        )
        self.cost_unit = max(
            1, float(np.mean(network.type_costs)), network.plan_cost, network.coupling_cost
        )
        row_count, column_count = self.master.program.matrix.shape
        self.primal_values = np.zeros(column_count)
        self.duals = np.zeros(row_count)
        self._idle_rounds = np.zeros(column_count, np.int64)
        # The initial price of a locomotive falls linearly over the nodes, from its cost to 0.
        self.master.split_duals(self.duals).locomotives[:] = np.outer(
            np.linspace(1, 0, len(network.next_nodes)),
            np.array(network.type_costs)[network.commodity_types],
        )
        self._generate_columns(None, np.inf)

    @property
    def objective(self) -> float:
        """The primal objective at the current point, in grid steps."""
        return (
            float(self.master.program.costs @ self.primal_values) + self.network.critical_fixed_cost
        )

    @property
    def artificial_total(self) -> float:
        """The sum of the artificial variables, which is 0 at a feasible point."""
        return float(self.primal_values[self.master.artificial_columns].sum())

    def compute_bound(self) -> int:
        """Return a valid lower bound, in grid steps, from the current duals."""
        return compute_dual_bound(self.network, self._pricer, self.master.split_duals(self.duals))

    def run_round(self, iteration_limit: int, penalty: ProximalPenalty | None = None) -> None:
        """Run up to `iteration_limit` PDLP iterations with `penalty`, and then add new plans."""
        parameters = GENERATION_PARAMETERS
        program = self.master.program._replace(costs=self._compute_costs(penalty))
        reduced_costs = program.costs - self.duals @ program.matrix
        is_promising = reduced_costs < parameters.idle_reduced_cost * self.cost_unit
        is_used = self.primal_values > parameters.zero_tolerance
        self._idle_rounds = np.where(is_promising | is_used, 0, self._idle_rounds + 1)
        # The artificial columns stay active, to keep the program feasible.
        self._idle_rounds[self.master.artificial_columns] = 0
        active_columns = np.flatnonzero(self._idle_rounds < parameters.max_idle_rounds)
        self._run_pdlp(program, active_columns, iteration_limit)
        self._generate_columns(penalty, -parameters.min_gain * self.cost_unit)

    def find_candidate_columns(
        self, penalty: ProximalPenalty | None, threshold: float
    ) -> Int64Array:
        """Return the columns in use or with a reduced cost below `threshold * cost_unit`."""
        self._generate_columns(penalty, threshold * self.cost_unit)
        reduced_costs = self._compute_costs(penalty) - self.duals @ self.master.program.matrix
        is_used = self.primal_values > GENERATION_PARAMETERS.zero_tolerance
        return np.flatnonzero((reduced_costs < threshold * self.cost_unit) | is_used)

    def add_plans(self, plans: Iterable[ConsistPlan]) -> Int64Array:
        """Add those `plans` that are new, at value 0, and return the columns of all of them."""
        columns = self.master.add_plans(plans)
        padding = 0, len(self.master.program.costs) - len(self.primal_values)
        self.primal_values = np.pad(self.primal_values, padding)
        self._idle_rounds = np.pad(self._idle_rounds, padding)
        return columns

    def restore_point(self, primal_values: Float64Array, duals: Float64Array) -> None:
        """Restore earlier `primal_values` and `duals`. Columns added since then get the value 0."""
        padding = 0, len(self.primal_values) - len(primal_values)
        self.primal_values = np.pad(primal_values, padding)
        self.duals = duals.copy()

    def compute_consist_moments(self) -> tuple[Float64Array, Float64Array]:
        """Return the mean consist by train and commodity, and its total variance by train."""
        counts = self.master.consist_counts
        incidence = self.master.get_train_plan_matrix()
        values = self.primal_values[self.master.first_plan_column :]
        coverage = np.maximum(np.asarray(incidence @ values), GENERATION_PARAMETERS.zero_tolerance)
        squared_norms = (counts**2).sum(axis=1)
        means = np.asarray(incidence @ (values[:, None] * counts)) / coverage[:, None]
        return means, incidence @ (values * squared_norms) / coverage - (means**2).sum(axis=1)

    def _generate_columns(self, penalty: ProximalPenalty | None, threshold: float) -> None:
        """Add the best plans whose reduced cost with `penalty` is below `threshold`."""
        if not self.uses_consist_flow:
            prices = self.master.split_duals(self.duals)
            max_plans = GENERATION_PARAMETERS.plans_per_train
            self.add_plans(self._pricer.find_best_plans(prices, penalty, max_plans, threshold))

    def _compute_costs(self, penalty: ProximalPenalty | None) -> Float64Array:
        """Return a copy of the column costs, with `penalty` added to the plans."""
        master = self.master
        costs = master.program.costs.copy()
        if penalty:
            targets, weights = penalty
            incidence = master.get_train_plan_matrix().T
            distances = incidence @ weights * (master.consist_counts**2).sum(axis=1)
            weighted_targets = np.asarray(incidence @ (weights[:, None] * targets))
            distances -= 2 * (master.consist_counts * weighted_targets).sum(axis=1)
            costs[master.first_plan_column :] += distances + incidence @ (
                weights * (targets**2).sum(axis=1)
            )
        return costs

    def _run_pdlp(self, program: LinearProgram, columns: Int64Array, iteration_limit: int) -> None:
        """Advance the point on `columns` of `program`. Keep the old point if PDLP fails."""
        subprogram = program.select_columns(columns)
        model = pdlp.QuadraticProgram()
        model.resize_and_initialize(len(columns), len(subprogram.row_lower_bounds))
        model.objective_vector = subprogram.costs
        model.constraint_matrix = csc_matrix(subprogram.matrix)
        model.constraint_lower_bounds = subprogram.row_lower_bounds
        model.constraint_upper_bounds = subprogram.row_upper_bounds
        model.variable_lower_bounds = np.zeros(len(columns))
        model.variable_upper_bounds = subprogram.column_upper_bounds
        # By default, PDLP estimates its step sizes anew in each round, and can diverge.
        parameters = solvers_pb2.PrimalDualHybridGradientParams(
            linesearch_rule=solvers_pb2.PrimalDualHybridGradientParams.CONSTANT_STEP_SIZE_RULE,
            initial_primal_weight=GENERATION_PARAMETERS.primal_weight * self.cost_unit,
            primal_weight_update_smoothing=0,
            l_inf_ruiz_iterations=0,
        )
        parameters.termination_criteria.iteration_limit = iteration_limit
        warm_start = pdlp.PrimalAndDualSolution()
        warm_start.primal_solution = self.primal_values[columns]
        warm_start.dual_solution = self.duals
        result = pdlp.primal_dual_hybrid_gradient(model, parameters, warm_start)
        if len(result.dual_solution) and np.isfinite(result.dual_solution).all():
            self.primal_values[:] = 0
            self.primal_values[columns] = result.primal_solution
            self.duals = result.dual_solution.copy()
