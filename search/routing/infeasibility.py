"""Explanation of an infeasible routing problem by conflicts in its network or its symmetries."""

from contextlib import suppress
from dataclasses import replace

from ...encoders.routing import ROUTING_ENCODER, RoutingEncoding
from ...instances.cancellation import Stopped, stop_when
from ...instances.errors import InputError
from ...instances.explanation import Explanation, Inquiry
from ...instances.periodic import Timetable
from ...instances.periodic.conflicts import resolve_protected_activities
from ...instances.routing import RoutingProblem
from ...instances.routing.checker import check_routing
from ...instances.routing.problem import RoutingPinning
from ..periodic.infeasibility import explanation
from ..run import WrongAnswer
from ..runtime.errors import WorkerCrashedError, describe_failure
from ..runtime.worker_process import WorkerProcess, send_message, wait_for_result
from ..solvers.remote_solver import MAX_SOLVER_CLAUSES
from ..solvers.sat import SatSolver

RoutingExplanation = Explanation[RoutingProblem, Timetable]


def explain_infeasibility(problem: RoutingProblem, options: Inquiry) -> RoutingExplanation:
    """Explain why `problem` is infeasible, or return a timetable if it is feasible."""
    pinned_problem = RoutingPinning(problem, options.pins).problem
    if problem.symmetries:
        if options.proof:
            raise InputError("proof is not supported for a problem with symmetry constraints")
        resolve_protected_activities(problem.network, options.protect)
        return replace(_explain_symmetric_problem(pinned_problem), problem=problem)
    result = explanation.explain_infeasibility(
        problem.network, options._replace(pins=pinned_problem.pins)
    )
    repaired_problem = problem.copy_with(network=result.repaired) if result.repaired else None
    # Only these two fields have different types in the periodic and routing explanations.
    shared_fields = {
        key: value for key, value in vars(result).items() if key not in ("problem", "repaired")
    }
    return RoutingExplanation(problem=problem, repaired=repaired_problem, **shared_fields)


def _explain_symmetric_problem(problem: RoutingProblem) -> RoutingExplanation:
    """Search for a conflict in a worker process. An interruption returns the latest conflict."""
    ROUTING_ENCODER.validate_size(problem, MAX_SOLVER_CLAUSES, with_objective=False)
    result = RoutingExplanation(problem=problem)
    events = problem.events
    with WorkerProcess() as worker:
        try:
            with suppress(Stopped, KeyboardInterrupt):
                wait_for_result(worker.submit(_find_conflict, problem.copy_with_index_ids()))
        except (WorkerCrashedError, MemoryError) as error:
            result = replace(result, reason=describe_failure(error))
        messages = list(worker.drain_messages())
    if not messages:
        return result
    if isinstance(messages[-1], dict):
        timetable = {event: messages[-1][index] for index, event in enumerate(events)}
        with stop_when(lambda: False):
            for violation in check_routing(problem, timetable).violations:
                raise WrongAnswer(f"a solver's solution fails the checker: {violation}")
        return replace(result, status="feasible", solution=timetable)
    activities, symmetries, pins, is_minimal = messages[-1]
    all_activities = problem.network.activities
    return replace(
        result,
        status="infeasible",
        conflict=tuple(all_activities[index].id for index in sorted(activities)),
        symmetries=tuple(
            (events[first_event], events[second_event])
            for first_event, second_event in sorted(symmetries)
        ),
        pins={events[index]: problem.pins[events[index]] for index in sorted(pins)},
        conflict_is_minimal=is_minimal,
        is_repair_left_out=True,
    )


def _find_conflict(problem: RoutingProblem) -> None:
    """Send a timetable, or successively smaller conflicts, to the parent process.

    Deletion-based core minimisation continues until every remaining requirement is necessary.
    """
    formula = RoutingEncoding(problem, switches=True)
    switch_groups = [
        list(switches.items())
        for switches in (formula.switches, formula.symmetry_switches, formula.pin_switches)
    ]
    solver = SatSolver(formula)
    required_switches = list[int]()
    if solver.solve([switch for group in switch_groups for _, switch in group]):
        return send_message(formula.decode(solver.get_model()))
    untested_switches = solver.get_unsat_core()
    while True:
        active_switches = {*required_switches, *untested_switches}
        names = [
            [name for name, switch in group if switch in active_switches] for group in switch_groups
        ]
        send_message((*names, not untested_switches))
        if not untested_switches:
            return
        tested_switch = untested_switches.pop()
        if solver.solve(required_switches + untested_switches):
            required_switches.append(tested_switch)
        else:
            untested_switches = sorted(set(untested_switches) & set(solver.get_unsat_core()))
