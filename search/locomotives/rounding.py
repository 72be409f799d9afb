"""Rounding of the relaxation to integral plans, by a proximal penalty and a restricted MIP.

The relaxation gives a train fractions of several consists, and fixing the largest one unbalances
the flows. Instead, a penalty pulls each train towards its mean consist while column generation
continues. The weight grows only for trains that are still fractional, so that the others adapt.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from ...instances.arrays import Int64Array
from ...instances.locomotives.network import ConsistPlan, LocomotiveFlows, TimeSpaceNetwork
from .consist_flow import ConsistFlowMaster
from .master import MasterProblem
from .pricing import ProximalPenalty
from .relaxation import MasterRelaxation


class RoundingParameters(NamedTuple):
    """The penalty schedule and the MIP size. Weights and costs are multiples of `cost_unit`."""

    initial_weight: float = 0.005
    """The initial penalty weight of each train."""
    max_weight: float = 5
    """The upper bound on a penalty weight."""
    total_growth: float = 3000
    """The growth factor of a weight over the planned rounds. The last ones are seldom needed."""
    pdlp_iterations: int = 400
    """The PDLP iteration limit per round."""
    target_noise: float = 0.3
    """The scale of the noise on fractional targets, which breaks ties between equal fractions."""
    zero_tolerance: float = 0.02
    """The variance or primal value that counts as 0."""
    min_candidate_share: float = 0.05
    """The primal value above which direct rounding includes a consist."""
    reduced_cost_thresholds: tuple[float, ...] = (0.01, 0.2)
    """The reduced costs below which columns enter the MIP, in successive attempts."""
    relative_gap: float = 2e-4
    """The relative optimality gap at which the MIP stops."""


ROUNDING_PARAMETERS = RoundingParameters()


def run_proximal_rounding(
    relaxation: MasterRelaxation, round_count: int, rng: np.random.Generator
) -> ProximalPenalty:
    """Drive `relaxation` towards one consist per train, and return the final penalty.

    A higher `round_count` gives better plans. Up to 50% more rounds run if trains stay fractional.
    """
    parameters, cost_unit = ROUNDING_PARAMETERS, relaxation.cost_unit
    weights = np.full(len(relaxation.network.problem.trains), parameters.initial_weight * cost_unit)
    growth_factor = parameters.total_growth ** (1 / round_count)
    targets, variances = relaxation.compute_consist_moments()
    for _ in range(round_count + round_count // 2):
        weights[variances >= parameters.zero_tolerance] *= growth_factor
        weights = np.minimum(weights, parameters.max_weight * cost_unit)
        noise = rng.normal(0, parameters.target_noise, targets.shape)
        targets += noise * np.sqrt(np.abs(targets - targets.round()))
        relaxation.run_round(parameters.pdlp_iterations, ProximalPenalty(targets, weights))
        targets, variances = relaxation.compute_consist_moments()
        if (variances < parameters.zero_tolerance).all():
            break
    return ProximalPenalty(targets, weights)


def round_directly(relaxation: MasterRelaxation, timeout: float) -> LocomotiveFlows | None:
    """Solve a MIP over the consists that `relaxation` uses, which is fast if they are few.

    Return None if no solution is found within `timeout` seconds.
    """
    master, parameters = relaxation.master, ROUNDING_PARAMETERS
    shares = defaultdict[ConsistPlan, float](float)
    values = relaxation.primal_values[master.first_plan_column :]
    for index in np.flatnonzero(values):
        shares[master.plans[index]] += values[index]
    plans = (plan for plan, share in shares.items() if share > parameters.min_candidate_share)
    columns = relaxation.find_candidate_columns(None, parameters.reduced_cost_thresholds[-1])
    return solve_consist_flow_mip(master, columns, plans, timeout)


def solve_restricted_mip(
    relaxation: MasterRelaxation, penalty: ProximalPenalty, timeout: float
) -> LocomotiveFlows | None:
    """Solve MIPs over the columns with a low reduced cost under `penalty`, until one succeeds.

    Each MIP has `timeout` seconds. Return None if all fail.
    """
    master, parameters = relaxation.master, ROUNDING_PARAMETERS
    values = relaxation.primal_values[master.first_plan_column :]
    variants = [
        plan
        for index in np.flatnonzero(values > parameters.zero_tolerance)
        for plan in _iter_critical_variants(relaxation.network, master.plans[index])
    ]
    for threshold in parameters.reduced_cost_thresholds:
        columns = relaxation.find_candidate_columns(penalty, threshold)
        flows = None
        if not relaxation.uses_consist_flow:
            flows = _solve_mip(master, np.r_[columns, relaxation.add_plans(variants)], timeout)
        if flows is None:
            flows = solve_consist_flow_mip(master, columns, variants, timeout)
        if flows is not None:
            return flows
    return None


def solve_consist_flow_mip(
    master: MasterProblem, columns: Int64Array, plans: Iterable[ConsistPlan], timeout: float
) -> LocomotiveFlows | None:
    """Solve a consist flow MIP in which each train may use the consists that `plans` give it.

    `columns` selects only the deadheads and shop visits. Return None if no solution is found within
    `timeout` seconds.
    """
    choices = sorted({(train, plan.consist) for plan in plans for train in plan.trains})
    flow_master = ConsistFlowMaster(master.network, choices)
    costs, flow_end = flow_master.program.costs, master.flow_columns_end
    costs[master.artificial_columns] = master.program.costs[master.artificial_columns]
    return _solve_mip(
        flow_master, np.r_[columns[columns < flow_end], flow_end : len(costs)], timeout
    )


def _solve_mip(
    master: MasterProblem, candidate_columns: Int64Array, timeout: float
) -> LocomotiveFlows | None:
    """Solve `master` over `candidate_columns` with HiGHS. Return None if it finds no solution."""
    columns = np.union1d(np.arange(master.first_deadhead_column), candidate_columns)
    program = master.program.select_columns(columns)
    problem = master.network.problem
    is_flow = (columns >= master.first_deadhead_column) & (columns < master.flow_columns_end)
    # HiGHS can hang on an unbounded integer variable.
    max_flow = sum(master.network.critical_counts) + problem.max_consist_size * len(problem.trains)
    result = milp(
        program.costs,
        integrality=np.asarray(is_flow | (columns >= master.first_plan_column), np.int8),
        bounds=Bounds(0, np.minimum(program.column_upper_bounds, max_flow)),
        constraints=LinearConstraint(
            program.matrix, program.row_lower_bounds, program.row_upper_bounds
        ),
        options={"time_limit": timeout, "mip_rel_gap": ROUNDING_PARAMETERS.relative_gap},
    )
    if (
        result.x is None
        or result.x[master.artificial_columns].sum() > ROUNDING_PARAMETERS.zero_tolerance
    ):
        return None
    values = np.zeros(len(master.program.costs))
    values[columns] = result.x
    return master.decode_flows(values)


def _iter_critical_variants(network: TimeSpaceNetwork, plan: ConsistPlan) -> Iterator[ConsistPlan]:
    """Yield `plan` with every combination of regular and critical locomotives of the same types."""
    types = network.commodity_types
    choices = (
        [variant for variant, type_index in enumerate(types) if type_index == types[commodity]]
        for commodity in plan.consist
    )
    consists = {tuple(sorted(consist)) for consist in itertools.product(*choices)}
    return (ConsistPlan(plan.trains, consist) for consist in sorted(consists))
