"""The linear and integer programs of Schade and Strehler's Definition 4, solved by HiGHS."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, milp
from scipy.sparse import csr_array

from clockface.instances import checkpoint
from clockface.search import Publisher, work_apart

from .expanded_network import SINK, SOURCE, ExpandedNetwork, FloatArray
from .incumbent import FlowIncumbent
from .problem import OrientedFlow


class FlowProgramParameters(NamedTuple):
    """Tuning values of the exact method."""

    approximation_edge_threshold: int = 40_000
    """Edge count above which the approximation runs first, in case the LP times out."""
    max_in_process_edges: int = 1000
    """Edge count up to which solving the LP takes less time than starting a worker process."""
    scaled_flow_value: int = 1000
    """Approximate flow value after scaling, which suits the absolute tolerances of HiGHS."""
    rounding_restarts: int = 2
    """Number of independent randomised roundings of the fractional flow."""
    max_idle_rounds: int = 10
    """Number of consecutive capacity reallocations without a gain that ends a rounding."""
    neighbourhood_timeout: int = 20
    """Seconds for the integer program that is restricted to values near the fractional flow."""


PROGRAM_PARAMETERS = FlowProgramParameters()


class _FlowProgram(NamedTuple):
    """The program max `objective @ x`, with one variable `x >= 0` for each edge."""

    objective: FloatArray
    load_matrix: csr_array[np.float64]  # a row by arc: `load_matrix @ x <= capacities`
    capacities: FloatArray
    balance_matrix: csr_array[np.float64]  # a row by inner vertex: `balance_matrix @ x == 0`


def solve_program(incumbent: FlowIncumbent) -> None:
    """Improve `incumbent` by the LP, and for integral flow by rounding and branch and bound."""
    run, network = incumbent.run, incumbent.network
    checkpoint()
    # An acyclic flow uses an arc at most once per orientation, so this limit never binds.
    max_capacity = 2 * network.orientation_count * incumbent.flow_scale
    program = _build_program(network, np.minimum(network.capacities, max_capacity))
    unit = incumbent.flow_scale / PROGRAM_PARAMETERS.scaled_flow_value
    scaled_program = program._replace(capacities=program.capacities / unit)
    if len(network.tails) <= PROGRAM_PARAMETERS.max_in_process_edges:
        solution = _solve_lp(Publisher(), scaled_program)
    else:
        solution = work_apart(run, _solve_lp, scaled_program)
    if solution is None:
        run.say("HiGHS could not solve the linear program. Try the method approximation.")
        return
    scaled_flows, lengths = solution
    edge_flows = scaled_flows * unit
    is_binding = (network.capacities < max_capacity) & (lengths > 1e-13)
    incumbent.submit_lengths(np.where(is_binding, lengths, 0))
    incumbent.submit_flow(edge_flows)
    incumbent.publish()
    if run.problem.integral and not run.should_stop():
        _round_flow(incumbent, program, edge_flows)
        _run_branch_and_bound(incumbent, program)


def _round_flow(incumbent: FlowIncumbent, program: _FlowProgram, edge_flows: FloatArray) -> None:
    """Round `edge_flows`, and repeatedly reallocate unused capacity to other orientations."""
    run = incumbent.run
    for _ in range(PROGRAM_PARAMETERS.rounding_restarts):
        flow = incumbent.submit_flow(edge_flows)
        idle_rounds = 0
        while idle_rounds < PROGRAM_PARAMETERS.max_idle_rounds and not incumbent.is_within_gap(0):
            previous_value = flow.value
            flow = incumbent.submit_flow(flow.units.astype(np.float64))
            idle_rounds = 0 if flow.value > previous_value else idle_rounds + 1
        if incumbent.flow.value > (run.objective or 0):
            incumbent.publish()
        checkpoint()
    # Most edge flows are already integral, so bounds near them leave a small integer program.
    lower = np.maximum(np.floor(edge_flows + 1e-6) - 1, 0)
    upper = np.ceil(edge_flows - 1e-6).clip(0)
    timeout = min(PROGRAM_PARAMETERS.neighbourhood_timeout, run.seconds_left / 3)
    integral_flows, _ = work_apart(run, _solve_mip, program, timeout, (lower, upper))
    if integral_flows is not None:
        incumbent.submit_flow(np.round(integral_flows))
        incumbent.publish()
    checkpoint()


def _run_branch_and_bound(incumbent: FlowIncumbent, program: _FlowProgram) -> None:
    """Solve `program` with integer variables, and publish its flow and bound."""
    run = incumbent.run
    # HiGHS reports no intermediate results, so it must finish before the run's time limit.
    edge_flows, bound = work_apart(run, _solve_mip, program, 0.9 * run.seconds_left - 1)
    if edge_flows is not None:
        incumbent.submit_flow(np.round(edge_flows))
        incumbent.publish()
    if bound < math.inf:
        run.publish_bound(math.floor(bound + 1e-3))


def _build_program(network: ExpandedNetwork, capacities: FloatArray) -> _FlowProgram:
    edges, state_edges = np.arange(len(network.tails)), network.state_edges
    incidence_indices = np.concatenate([network.heads, network.tails]), np.tile(edges, 2)
    incidence_matrix = csr_array((np.repeat([1.0, -1.0], len(edges)), incidence_indices))
    load_indices = network.edge_arcs[state_edges], state_edges
    load_matrix = csr_array(
        (np.ones(len(state_edges)), load_indices), shape=(len(capacities), len(edges))
    )
    objective = np.where(network.tails == SOURCE, 1.0, 0.0)
    return _FlowProgram(objective, load_matrix, capacities, incidence_matrix[SINK + 1 :])


def _solve_lp(
    _: Publisher[OrientedFlow], program: _FlowProgram
) -> tuple[FloatArray, FloatArray] | None:
    """Return the optimal edge flows and dual arc lengths of `program`, or None if HiGHS fails."""
    objective, load_matrix, capacities, balance_matrix = program
    constraints = load_matrix, capacities, balance_matrix, np.zeros(balance_matrix.shape[0])
    # The interior point method is many times faster here, so the dual simplex is only a fallback.
    for method in "highs-ipm", "highs-ds":
        result = linprog(-objective, *constraints, method=method)
        if result.status == 0 and result.x is not None:
            return result.x, -result.ineqlin.marginals
    return None


def _solve_mip(
    _: Publisher[OrientedFlow],
    program: _FlowProgram,
    timeout: float,
    variable_bounds: tuple[FloatArray, FloatArray] | None = None,
) -> tuple[FloatArray | None, float]:
    """Return the best integral edge flows within `timeout` seconds, or None, and an upper bound."""
    objective, load_matrix, capacities, balance_matrix = program
    result = milp(
        -objective,
        integrality=np.ones(len(objective), int),
        bounds=None if variable_bounds is None else Bounds(*variable_bounds),
        constraints=[
            LinearConstraint(load_matrix, 0, capacities),
            LinearConstraint(balance_matrix, 0, 0),
        ],
        options={"mip_rel_gap": 0, "time_limit": max(timeout, 0.1)},
    )
    # The bound is valid for status 0 (optimal) and status 1 (time limit).
    dual_bound = result.mip_dual_bound if result.status in (0, 1) else None
    return result.x, math.inf if dual_bound is None else -dual_bound
