"""The methods `sat`, `maxsat`, `cp-sat` and `mip`, whose solvers run in worker processes."""

from collections.abc import Callable

from ....encoders.periodic import PERIODIC_ENCODINGS
from ....instances.cancellation import checkpoint
from ....instances.periodic import PeriodicProblem, Timetable
from ....instances.routing import RoutingProblem
from ...decider import ANY_OBJECTIVE, query_decider
from ...run import Run
from ...solvers.remote_solver import MAX_SOLVER_CLAUSES, RemoteSolver
from ..deciders import create_cp_sat_decider, create_sat_decider, run_maxsat_solver
from ..feasibility import find_initial_timetable
from ..run_type import PeriodicRun
from .branch_and_cut import BranchAndCut, check_model_size
from .core_run import prepare_solver_run


def solve_with_sat(parent_run: PeriodicRun) -> None:
    """Minimise the objective by a sequence of SAT queries, chosen by the option `strategy`."""
    with prepare_solver_run(parent_run) as run:
        if not _check_formula_size(run, with_objective=False):
            return find_initial_timetable(run)
        with _PeriodicBackend(run) as backend:
            options = run.choice("encoding"), run.choice("solver")
            backend.create_decider(create_sat_decider, *backend.arguments, *options, run.seed)
            if run.solution is None:
                query_decider(run, backend.decide, ANY_OBJECTIVE)
            if not run.is_decided and _check_formula_size(run, with_objective=True):
                backend.run_strategy(run.choice("strategy"))


def solve_with_maxsat(parent_run: PeriodicRun) -> None:
    """Minimise the objective with the core-guided MaxSAT solver RC2."""
    with prepare_solver_run(parent_run) as run:
        find_initial_timetable(run)  # RC2 may find no model before the optimal one.
        if not run.is_decided and _check_formula_size(run, with_objective=True):
            with _PeriodicBackend(run) as backend:
                options = run.choice("encoding"), run.choice("solver")
                backend.wait_for_result(
                    backend.worker.submit(run_maxsat_solver, *backend.arguments, *options, run.seed)
                )


def solve_with_cp_sat(parent_run: PeriodicRun) -> None:
    """Minimise the objective with CP-SAT, by the options `encoding` and `strategy`."""
    with prepare_solver_run(parent_run) as run:
        # On a large network, CP-SAT can take minutes to find a feasible timetable.
        find_initial_timetable(run)
        checkpoint()
        optimise_with_cp_sat(run, run.choice("encoding"), strategy=run.choice("strategy"))


def solve_with_mip(parent_run: PeriodicRun) -> None:
    """Minimise the objective by branch and cut, with CP-SAT as a fallback for the proof."""
    with BranchAndCut(parent_run.choice("solver")) as solver, prepare_solver_run(parent_run) as run:
        find_initial_timetable(run)
        checkpoint()
        if reason := check_model_size(run.problem):
            return run.say(f"This method stops at the first timetable, as {reason}: try 'auto'.")
        solver.start(run, lambda: None)
        solver.wait_and_publish(lambda: None)
        checkpoint()
        if solver.has_finished_early:
            # The MIP solver lacked the floating-point precision for a proof.
            optimise_with_cp_sat(run, "cycle")


def optimise_with_cp_sat(
    run: PeriodicRun,
    encoding: str,
    on_poll: Callable[[], None] = lambda: None,
    strategy: str = "native",
) -> None:
    """Run CP-SAT on the `encoding` of `run.problem`, calling `on_poll` while it works."""
    with _PeriodicBackend(run, on_poll) as backend:
        settings = run.settings
        backend.create_decider(
            create_cp_sat_decider,
            *backend.arguments,
            encoding,
            settings.worker_count,
            settings.seed,
        )
        backend.run_strategy(strategy)


def _check_formula_size(run: PeriodicRun, *, with_objective: bool) -> bool:
    """Return True if the formula is within `MAX_SOLVER_CLAUSES`, and log a message otherwise."""
    clause_count = PERIODIC_ENCODINGS[run.choice("encoding")].estimate_clause_count(
        run.problem, with_objective=with_objective
    )
    if clause_count > MAX_SOLVER_CLAUSES:
        run.say(
            f"The formula would have about {clause_count:,} clauses, over the limit of "
            f"{MAX_SOLVER_CLAUSES:,}. This method stops at the first timetable: try 'auto'."
        )
    return clause_count <= MAX_SOLVER_CLAUSES


class TimetableBackend[Network: PeriodicProblem | RoutingProblem](RemoteSolver[Network, Timetable]):
    """A remote solver on `indexed_problem`, since the user's ids may not be picklable.

    With `anchoring`, `anchors` lists one event per component that the solver may fix at time 0.
    """

    def __init__(
        self,
        run: Run[Network, Timetable],
        indexed_problem: PeriodicProblem,
        on_poll: Callable[[], None] = lambda: None,
        *,
        anchoring: bool = True,
    ) -> None:
        self._events = run.problem.events
        self._anchor_by_event = _assign_anchors(indexed_problem) if anchoring else {}
        self.anchors = sorted(set(self._anchor_by_event.values()))
        super().__init__(run, on_poll)

    def get_hint(self) -> Timetable | None:
        """Return the incumbent or start by event index, shifted so that each anchor is at 0."""
        if not (timetable := super().get_hint()):
            return None
        times = {index: int(timetable.get(event, 0)) for index, event in enumerate(self._events)}
        return {
            index: time - times.get(self._anchor_by_event.get(index, -1), 0)
            for index, time in times.items()
        }

    def _convert_solution(self, solution: Timetable) -> Timetable:
        return {event: solution[index] for index, event in enumerate(self._events)}


class _PeriodicBackend(TimetableBackend[PeriodicProblem]):
    """A backend on the relevant activities. `arguments` holds that problem and its anchors."""

    def __init__(self, run: PeriodicRun, on_poll: Callable[[], None] = lambda: None) -> None:
        run.raise_cost_bound(0)
        problem = run.problem.copy_with_index_ids()
        problem = problem.copy_with_activities(filter(problem.is_relevant, problem.activities))
        super().__init__(run, problem, on_poll)
        self.arguments = problem, self.anchors


def _assign_anchors(problem: PeriodicProblem) -> dict[int, int]:
    """Map each event index to the event of maximum degree in its component.

    Only time differences matter, so that event can be fixed at time 0.
    """
    adjacency: dict[int, list[int]] = {index: [] for index in range(len(problem.events))}
    event_indices = {event: index for index, event in enumerate(problem.events)}
    for activity in problem.activities:
        adjacency[event_indices[activity.source]].append(event_indices[activity.target])
        adjacency[event_indices[activity.target]].append(event_indices[activity.source])
    anchor_by_event = {}
    for anchor in sorted(adjacency, key=lambda event: -len(adjacency[event])):
        checkpoint()
        stack = [anchor]
        while stack:
            event = stack.pop()
            if event not in anchor_by_event:
                anchor_by_event[event] = anchor
                stack += adjacency[event]
    return anchor_by_event
