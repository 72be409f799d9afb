"""Methods for terminal problems.

The uncapacitated optimum is a lower bound, and is also the solution if it satisfies the capacities.
"""

from typing import NamedTuple

from ...instances.cancellation import checkpoint
from ...instances.errors import InputError
from ...instances.terminal import TerminalProblem
from ...instances.terminal.problem import Departures
from ..documents import cp_sat
from ..method import Method
from ..method_options import CP_SAT_OPTIONS, CP_SAT_SUMMARY
from ..run import Run
from .wagner_whitin import solve_uncapacitated
lazy from ...cp import TerminalModel
lazy from .lagrangian import compute_lagrangian_bound, load_terminal_kernels, run_annealing
lazy from .max_flow import compute_max_outflow

TerminalRun = Run[TerminalProblem, Departures]


class TerminalAutoParameters(NamedTuple):
    """Thresholds of the method `auto`. A cell is a pair of a destination and a period."""

    max_immediate_proof_cells: int = 60
    """Largest cell count for which CP-SAT runs first, because it finishes almost immediately."""
    max_proof_cells: int = 400
    """Largest cell count for which CP-SAT attempts a proof, starting from an annealed solution."""
    warm_start_seconds: float = 2.0
    """Maximum duration of the annealing that precedes CP-SAT."""
    proof_time_fraction: float = 0.7
    """Fraction of the remaining time that CP-SAT gets."""
    max_states: int = 20_000_000
    """Limit on periods times passengers: the capacitated dynamic program stores a load for each."""


AUTO_PARAMETERS = TerminalAutoParameters()


def solve_automatically(run: TerminalRun) -> None:
    """Solve the uncapacitated relaxation, then use CP-SAT or annealing, depending on the size."""
    problem, parameters = run.problem, AUTO_PARAMETERS
    _solve_uncapacitated_relaxation(run)
    _publish_initial_solution(run)
    cell_count = len(problem.demand) * problem.period_count
    if problem.period_count * max(map(sum, problem.demand)) > parameters.max_states:
        return _prove_optimality(run)
    if cell_count <= parameters.max_immediate_proof_cells:
        with run.limit_time(parameters.proof_time_fraction * run.seconds_left):
            _prove_optimality(run)
    load_terminal_kernels(run)
    prices = compute_lagrangian_bound(run)
    needs_proof = parameters.max_immediate_proof_cells < cell_count <= parameters.max_proof_cells
    if needs_proof and not run.iterations:
        with run.limit_time(min(parameters.warm_start_seconds, run.seconds_left / 4)):
            run_annealing(run, prices)
        with run.limit_time(parameters.proof_time_fraction * run.seconds_left):
            _prove_optimality(run)
    run_annealing(run, prices)


def solve_with_dynamic_program(run: TerminalRun) -> None:
    """Solve an uncapacitated problem exactly. Raise `InputError` if it has a capacity."""
    for name in "vehicle_capacity", "terminal_capacity":
        for capacity in getattr(run.problem, name):
            if capacity is not None:
                raise InputError(
                    f"method dynamic-program requires an unlimited {name}, got {capacity}: use auto"
                )
    _solve_uncapacitated_relaxation(run)


def solve_with_cp_sat(run: TerminalRun) -> None:
    _publish_initial_solution(run)
    cp_sat.solve_model_with_cp_sat(run, _build_model, run.choice("strategy"))


def _prove_optimality(run: TerminalRun) -> None:
    cp_sat.solve_model_with_cp_sat(run, _build_model, "native")


def _publish_initial_solution(run: TerminalRun) -> None:
    """Publish a maximum flow as a solution, or end `run` as infeasible."""
    problem = run.problem
    loads = compute_max_outflow(problem.demand, *problem.effective_capacities).loads
    if loads.sum() < sum(map(sum, problem.demand)):
        run.publish_infeasible()
    else:
        run.publish(dict(zip(problem.destinations, loads.tolist(), strict=True)))
    checkpoint()


def _solve_uncapacitated_relaxation(run: TerminalRun) -> None:
    """Publish the uncapacitated optimum as a bound, and as a solution if it is feasible."""
    problem = run.problem
    optima = [solve_uncapacitated(demand, *problem.costs_in_steps) for demand in problem.demand]
    run.offer({name: loads for name, (_, loads) in zip(problem.destinations, optima, strict=True)})
    run.raise_cost_bound(run.grid.to_objective(sum(cost for cost, _ in optima)))
    checkpoint()


def _build_model(problem: TerminalProblem) -> TerminalModel:
    """Build the CP-SAT model. This wrapper defers its import to the solver process."""
    return TerminalModel(problem)


METHODS = (
    Method(
        "auto",
        solve_automatically,
        "The dynamic program; if capacities bind, CP-SAT or prices on the terminal",
    ),
    Method(
        "dynamic-program",
        solve_with_dynamic_program,
        "Each destination by itself, with no capacities",
    ),
    Method("cp-sat", solve_with_cp_sat, CP_SAT_SUMMARY, CP_SAT_OPTIONS),
)
