"""Explanation of an infeasible plan in terms of its requirements.

The network's explanation is translated to requirements. If only the side constraints cause the
infeasibility, a deletion filter with CP-SAT finds the conflict.
"""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ...instances.cancellation import Stopped, get_stop_condition
from ...instances.explanation import Explanation, Inquiry, Requirement
from ...instances.periodic import PeriodicProblem, Timetable
from ...instances.problem import BaseProblem
from ...instances.railway.checker import iter_railway_violations
from ...instances.railway.plan import NetworkPlan, RailwayPlan
from ...instances.railway.side_constraints import (
    RailwayProblem,
    SideConstraints,
    check_railway_problem,
    compute_railway_objective_grid,
)
from ...instances.railway.tracks import iter_following_pairs
from ...instances.railway.transformation import add_origin_pin, build_railway_problem
from ...instances.routing import RoutingProblem
from ..method import Method, execute_method
from ..periodic.infeasibility import explanation as periodic
from ..routing import infeasibility as routing
from ..run import Run, SolutionChecker
from ..runtime.errors import WorkerCrashedError
from ..runtime.worker_process import WorkerProcess, send_message, wait_for_result
from ..settings import RunSettings
from .exact import copy_for_worker
lazy from ...cp.railway import RailwayCpModel
lazy from ..solvers.cp_sat import solve_cp_model
lazy from .auto import find_initial_timetable

# Requirements by activity id and by symmetric event pair.
Requirements = Mapping[Hashable, Requirement]


class ConflictSearchParameters(NamedTuple):
    """Limits of the deletion filter."""

    max_conflicts_per_solve: int = 50_000
    """CP-SAT conflict limit. At the limit, a requirement stays and minimality is not claimed."""


_PARAMETERS = ConflictSearchParameters()


def find_requirement_conflict(
    problem: RailwayProblem, requirements: Requirements
) -> tuple[list[Requirement], bool]:
    """Return conflicting requirements of the infeasible `problem`, and whether they are minimal.

    If the search is interrupted, the result is the smallest conflict found so far.
    """
    with WorkerProcess() as worker:
        with suppress(Stopped, KeyboardInterrupt, WorkerCrashedError, MemoryError):
            wait_for_result(
                worker.submit(_minimise_conflict, copy_for_worker(problem), requirements)
            )
        conflicts: list[tuple[list[Requirement], bool]] = [([], False), *worker.drain_messages()]
    return conflicts[-1]


def _minimise_conflict(problem: RailwayProblem, requirements: Requirements) -> None:
    """Remove redundant requirements in batches, and send each smaller conflict as a message.

    The first batch is half of the requirements. The size doubles on success and halves on failure.
    """
    side_requirements = [
        constraint.requirement for constraint in problem.side_constraints.capacity_constraints
    ] + [constraint.requirement for constraint in problem.side_constraints.sum_constraints]
    necessary_requirements: list[Requirement] = []
    candidates = list(dict.fromkeys([*side_requirements, *requirements.values()]))
    batch_size = len(candidates) // 2 or 1
    is_minimal = True
    while candidates:
        subproblem = _restrict_problem(
            problem, requirements, {*necessary_requirements, *candidates[batch_size:]}
        )
        model = RailwayCpModel(subproblem, with_objective=False).model
        is_feasible = solve_cp_model(
            model, lambda solver: None, max_conflicts=_PARAMETERS.max_conflicts_per_solve
        )
        if is_feasible is False:
            candidates, batch_size = candidates[batch_size:], 2 * batch_size
            send_message((necessary_requirements + candidates, False))
        elif batch_size > 1:
            batch_size = min(batch_size, len(candidates)) // 2 or 1
        else:
            necessary_requirements.append(candidates.pop(0))
            is_minimal &= is_feasible is True
    send_message((necessary_requirements, is_minimal))


def _restrict_problem(
    problem: RailwayProblem, requirements: Requirements, retained_requirements: set[Requirement]
) -> RailwayProblem:
    """Return `problem` with only the constraints of `retained_requirements`."""
    network, core = problem.network, problem.relaxation
    network = network.copy_with_activities(
        activity
        for activity in network.activities
        if requirements.get(activity.id) in retained_requirements
    )
    side_constraints = SideConstraints(
        [
            constraint
            for constraint in problem.side_constraints.sum_constraints
            if constraint.requirement in retained_requirements
        ],
        [
            constraint
            for constraint in problem.side_constraints.capacity_constraints
            if constraint.requirement in retained_requirements
        ],
    )
    if not isinstance(core, RoutingProblem):
        return replace(problem, relaxation=network, side_constraints=side_constraints)
    core = core.copy_with(network=network, demands=())
    core.symmetries = {
        pair: total
        for pair, total in core.symmetries.items()
        if requirements[pair] in retained_requirements
    }
    return replace(problem, relaxation=core, side_constraints=side_constraints)


# A repair may not relax track or fleet constraints, and a plan cannot express uneven intervals.
_PROTECTED_KINDS = {"headway", "coupling", "platforms", "fleet", "sync"}
_OPERATING_RULES = {
    "headway",
    "overtaking",
    "single track",
    "tracks",
    "platforms",
    "coupling",
    "fleet",
}
# These lower bounds are physical minimum times. Only the upper bounds are planning choices.
_FIXED_LOWER_BOUND_KINDS = "drive", "wait", "turnaround", "connection"


def explain_infeasibility[PlanType: NetworkPlan](
    plan: PlanType, options: Inquiry
) -> Explanation[PlanType, Timetable]:
    """Determine whether `plan` is feasible. If not, find a conflict and suggest a repair."""
    pins = add_origin_pin(plan, options.pins)
    problem = build_railway_problem(plan, pins) if isinstance(plan, RailwayPlan) else None
    if (
        plan.baseline_timetable is not None
        and problem
        and check_railway_problem(problem, plan.baseline_timetable).feasible
    ):
        return Explanation(problem=plan, status="feasible")
    kinds = {activity.kind for activity in plan.network.activities}
    protected_kinds = [*options.protect, *kinds & (_PROTECTED_KINDS if problem else {"sync"})]
    options = options._replace(
        pins=pins,
        protect=protected_kinds,
        fixed_lower_bound_kinds=_FIXED_LOWER_BOUND_KINDS if problem else (),
    )
    if isinstance(plan.core_problem, PeriodicProblem):
        explanation = _translate_explanation(
            plan, periodic.explain_infeasibility(plan.core_problem, options)
        )
    else:
        explanation = _translate_explanation(
            plan, routing.explain_infeasibility(plan.core_problem, options)
        )
    if problem and plan.side_constraints and explanation.status == "feasible":
        return _explain_side_constraints(plan, problem)
    return explanation


def _explain_side_constraints[PlanType: NetworkPlan](
    plan: PlanType, problem: RailwayProblem
) -> Explanation[PlanType, Timetable]:
    """Search `problem`, whose relaxation is feasible, and find a conflict if it is infeasible."""
    # No time limit is set, because the caller's stop condition enforces it.
    settings = RunSettings(iterations=1)
    checker = SolutionChecker(check_railway_problem, compute_railway_objective_grid)
    run = Run(
        problem, checker, settings, stop_at_first_solution=True, is_cancelled=get_stop_condition()
    )
    execute_method(run, Method("auto", find_initial_timetable))
    if not run.is_infeasible:
        return Explanation(
            problem=plan, status="feasible" if run.incumbent else "unknown", solution=run.incumbent
        )
    conflict, is_minimal = find_requirement_conflict(problem, plan.requirements)
    return Explanation(
        problem=plan,
        status="infeasible",
        conflict=tuple(conflict),
        conflict_is_minimal=is_minimal,
        reason="\n".join(_format_remedies(plan, conflict)),
    )


def _translate_explanation[PlanType: NetworkPlan, P: BaseProblem](
    plan: PlanType, explanation: Explanation[P, Timetable]
) -> Explanation[PlanType, Timetable]:
    """Convert the network's `explanation` from activity ids to the requirements of `plan`."""
    requirements = plan.requirements
    conflict = tuple(
        dict.fromkeys(
            requirements[constraint_id]
            for constraint_id in (*explanation.conflict, *explanation.symmetries)
        )
    )
    if isinstance(plan, RailwayPlan) and explanation.repair and explanation.solution:
        # The track activities were derived from the original bounds, so they can be too tight or
        # too loose after a repair. Check the repair against the railway's rules.
        violated_rules = {
            violation.rule
            for violation in iter_railway_violations(
                plan.railway, plan.compute_timing(explanation.solution)
            )
        }
        if plan.railway.sections or any(iter_following_pairs(plan.railway)):
            explanation = replace(explanation, repair_is_least=False)
        if violated_rules & _OPERATING_RULES:
            explanation = replace(explanation, repair=None, widening=None, repair_is_least=False)
    return Explanation(
        problem=plan,
        status=explanation.status,
        conflict=conflict,
        conflict_is_minimal=explanation.conflict_is_minimal,
        reason="\n".join(
            filter(
                None,
                [
                    *_format_repair(plan, explanation),
                    *_format_remedies(plan, conflict),
                    explanation.reason,
                ],
            )
        ),
        repair=explanation.repair
        and tuple(
            widening._replace(activity=requirements[widening.activity])
            for widening in explanation.repair
        ),
        widening=explanation.widening,
        repair_is_least=explanation.repair_is_least,
        is_beyond_repair=explanation.is_beyond_repair,
        is_repair_left_out=explanation.is_repair_left_out,
        solution=explanation.solution if explanation.status == "feasible" else None,
        has_proof=explanation.has_proof,
    )


def _format_remedies(plan: NetworkPlan, conflict: Iterable[Requirement]) -> Iterator[str]:
    """Yield the text lines that list the railway changes that could resolve `conflict`."""
    remedies = dict.fromkeys(
        plan.remedies[requirement] for requirement in conflict if requirement in plan.remedies
    )
    if remedies:
        yield "On the railway's side, this conflict needs one of these:"
        yield from (f"  {remedy}" for remedy in remedies)


def _format_repair[P: BaseProblem](
    plan: NetworkPlan, explanation: Explanation[P, Timetable]
) -> Iterator[str]:
    """Yield the text lines that describe the repair in `explanation`."""
    if explanation.is_beyond_repair:
        yield "No longer run, dwell or turn and no moved pin helps, unless it is protected."
    if explanation.repair:
        yield "These changes together would allow a timetable:"
        activities = {activity.id: activity for activity in plan.network.activities}
        pin_requirements = {
            plan.requirements[activity_id]
            for activity_id, _, _ in explanation.repair
            if activities[activity_id].kind == "pin"
        }
        changes: dict[tuple[Requirement, str], int] = {}
        for activity_id, lower, upper in explanation.repair:
            for direction, ticks in (
                ("less", activities[activity_id].lower - lower),
                ("more", upper - activities[activity_id].upper),
            ):
                changes[plan.requirements[activity_id], direction] = max(
                    ticks, changes.get((plan.requirements[activity_id], direction), 0)
                )
        for ((path, text), direction), ticks in changes.items():
            if ticks and Requirement(path, text) in pin_requirements:
                pin_direction = "later" if direction == "more" else "earlier"
                minutes = plan.format_minutes(ticks)
                yield f"  pin it {minutes} min {pin_direction}: {text} ({path})"
            elif ticks:
                minutes = plan.format_minutes(ticks)
                yield f"  allow {minutes} min {direction} where {text} ({path})"
