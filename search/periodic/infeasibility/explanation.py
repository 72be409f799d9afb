"""Infeasibility analysis of a periodic problem: a conflict, a DRAT proof and a repair."""

from collections.abc import Hashable, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ....encoders import Formula, OrderEncoding, write_dimacs
from ....instances.cancellation import Stopped
from ....instances.explanation import Explanation, Inquiry, Widening
from ....instances.io.atomic_write import save_text
from ....instances.limits import MAX_CLAUSES
from ....instances.periodic import Activity, PeriodicProblem, Timetable, check_timetable
from ....instances.periodic.conflicts import (
    apply_widenings,
    resolve_protected_activities,
    sort_into_cycle,
)
from ....instances.periodic.pins import PinId, PinTransformation
from ...run import WrongAnswer
from ...runtime.errors import WorkerCrashedError, describe_failure
from ...runtime.worker_process import WorkerProcess, send_message, wait_for_result
from ...solvers.sat import generate_drat_proof
from .conflicts import find_conflict, minimise_conflict
from .repairs import BoundRepair, ProtectedBounds, iter_improving_repairs


class _ConflictMessage(NamedTuple):
    activity_indices: list[Hashable]
    is_minimal: bool


class _ProofMessage(NamedTuple):
    formula: Formula
    drat_lines: list[str]


NetworkExplanation = Explanation[PeriodicProblem, Timetable]


def explain_infeasibility(problem: PeriodicProblem, options: Inquiry) -> NetworkExplanation:
    """Analyse `problem` in a worker process. After a stop or a crash, return the partial result."""
    pin_transformation = PinTransformation(problem, options.pins)
    protected_ids = resolve_protected_activities(problem, options.protect)
    protected_indices: set[Hashable] = {
        index
        for index, activity in enumerate(pin_transformation.problem.activities)
        if activity.id in protected_ids or isinstance(activity.id, PinId)
    }
    builder = _ExplanationBuilder(problem, pin_transformation, options.proof)
    with WorkerProcess() as worker:

        def process_messages() -> None:
            for message in worker.drain_messages():
                builder.handle_message(message)

        future = worker.submit(
            _analyse_problem,
            pin_transformation.problem.copy_with_index_ids(),
            ProtectedBounds(protected_indices, options.fixed_lower_bound_kinds),
            options.repair,
            options.proof is not None,
        )
        failure_reason = ""
        try:
            with suppress(Stopped, KeyboardInterrupt):
                wait_for_result(future, process_messages)
        except (WorkerCrashedError, MemoryError) as error:
            failure_reason = describe_failure(error)
        process_messages()
    return replace(builder.explanation, reason=failure_reason)


def _analyse_problem(
    problem: PeriodicProblem, protection: ProtectedBounds, with_repair: bool, with_proof: bool
) -> None:
    """Send each result to the parent immediately, since the time limit may expire at any point.

    A timetable means that `problem` is feasible, and None that no repair exists.
    """
    result = find_conflict(problem.period, problem.activities)
    if not isinstance(result, list):
        return send_message(result)
    send_message(_ConflictMessage([activity.id for activity in result], False))
    conflict = sorted(minimise_conflict(problem.period, result))
    send_message(_ConflictMessage([activity.id for activity in conflict], True))
    subproblem = PeriodicProblem(problem.period).copy_with_activities(conflict)
    if with_proof and OrderEncoding.estimate_clause_count(subproblem) <= MAX_CLAUSES:
        formula = OrderEncoding(subproblem)
        send_message(_ProofMessage(formula, generate_drat_proof(formula)))
    if with_repair:
        repair = None
        for repair in iter_improving_repairs(problem, conflict, protection):
            send_message(repair)
        if repair is None:
            send_message(None)


class _ExplanationBuilder:
    """An accumulator that translates the worker's messages from indices to the user's ids."""

    def __init__(
        self,
        problem: PeriodicProblem,
        pin_transformation: PinTransformation,
        proof_paths: tuple[Path, Path] | None,
    ) -> None:
        self._pin_transformation = pin_transformation
        self._pinned_problem = pin_transformation.problem
        self._proof_paths = proof_paths
        self._activities = pin_transformation.problem.activities
        self._activity_by_index = dict[Hashable, Activity](enumerate(self._activities))
        self.explanation = NetworkExplanation(problem=problem)

    def handle_message(
        self, message: _ConflictMessage | _ProofMessage | BoundRepair | Timetable | None
    ) -> None:
        """Update `explanation` with a `message` from `_analyse_problem`."""
        if isinstance(message, _ConflictMessage):
            self._record_conflict(message)
        elif isinstance(message, _ProofMessage):
            self._save_proof(message)
            self.explanation = replace(self.explanation, has_proof=True)
        elif isinstance(message, BoundRepair):
            self._record_repair(message)
        elif message is None:
            self.explanation = replace(self.explanation, is_beyond_repair=True)
        else:
            solution = self._decode_and_verify(message, ())
            self.explanation = replace(self.explanation, status="feasible", solution=solution)

    def _record_conflict(self, message: _ConflictMessage) -> None:
        """Store the conflict, in cycle order if it is a cycle, with its pins listed separately."""
        indices = set(message.activity_indices)
        conflict = [
            activity for index, activity in self._activity_by_index.items() if index in indices
        ]
        conflict, cycle = sort_into_cycle(conflict) or (conflict, None)
        self.explanation = replace(
            self.explanation,
            status="infeasible",
            conflict=tuple(
                activity.id for activity in conflict if not isinstance(activity.id, PinId)
            ),
            pins={pin.target: pin.lower for pin in conflict if isinstance(pin.id, PinId)},
            conflict_is_minimal=message.is_minimal,
            cycle=cycle,
        )

    def _save_proof(self, message: _ProofMessage) -> None:
        """Write the conflict's DIMACS formula and its DRAT proof."""
        if self._proof_paths:
            formula_path, drat_path = self._proof_paths
            ids = [*self.explanation.conflict, *map(PinId, self.explanation.pins)]
            comment = "The order encoding of these activities:\n" + "\n".join(map(repr, ids))
            write_dimacs(message.formula, formula_path, comment=comment)
            save_text(drat_path, (f"{line}\n" for line in message.drat_lines))

    def _record_repair(self, repair: BoundRepair) -> None:
        """Store `repair`, the repaired problem and its verified timetable."""
        problem = self.explanation.problem
        widenings = tuple(
            widening._replace(activity=self._activity_by_index[widening.activity].id)
            for widening in repair.widenings
        )
        self.explanation = replace(
            self.explanation,
            repair=widenings,
            widening=repair.total_widening,
            repair_is_least=repair.is_optimal,
            repaired=problem.copy_with_activities(apply_widenings(problem.activities, widenings)),
            solution=self._decode_and_verify(repair.timetable, widenings),
        )

    def _decode_and_verify(self, times: Timetable, widenings: Iterable[Widening]) -> Timetable:
        """Return `times` by the user's ids. Raise `WrongAnswer` if infeasible with `widenings`."""
        problem = self._pinned_problem
        timetable = {event: times.get(index, 0) for index, event in enumerate(problem.events)}
        widened_problem = problem.copy_with_activities(apply_widenings(self._activities, widenings))
        if violations := check_timetable(widened_problem, timetable).violations:
            raise WrongAnswer(f"a solver's solution fails the checker: {violations[0]}")
        return self._pin_transformation.to_user_solution(timetable)
