"""Factories of the exact solvers for a periodic problem. They run in a worker process."""

from collections.abc import Sequence

from ...encoders.periodic import PERIODIC_ENCODINGS, PeriodicEncoding
from ...instances.periodic import PeriodicProblem, Timetable, build_objective_grid
from ..solvers.deciders import CpSatDecider, SatDecider, optimise_with_maxsat
lazy from ...cp.periodic import PERIODIC_MODELS, EventTimeModel


def create_sat_decider(
    problem: PeriodicProblem, anchors: Sequence[int], encoding: str, solver: str, seed: int
) -> SatDecider[Timetable]:
    """Return a SAT decider for `problem`, with the events `anchors` fixed at time 0."""
    return SatDecider(
        fix_anchors(PERIODIC_ENCODINGS[encoding](problem), anchors),
        build_objective_grid(problem),
        solver,
        seed,
    )


def create_cp_sat_decider(
    problem: PeriodicProblem, anchors: Sequence[int], encoding: str, worker_count: int, seed: int
) -> CpSatDecider[Timetable]:
    """Return a CP-SAT decider for `problem`. An event-time model fixes `anchors` at time 0."""
    model = PERIODIC_MODELS[encoding](problem)
    if isinstance(model, EventTimeModel):
        for anchor in anchors:
            model.model.add(model.times[anchor] == 0)
    return CpSatDecider(model, worker_count, seed)


def run_maxsat_solver(
    problem: PeriodicProblem, anchors: Sequence[int], encoding: str, solver: str, seed: int
) -> bool:
    """Optimise `problem` with MaxSAT, with the events `anchors` fixed at time 0."""
    return optimise_with_maxsat(
        fix_anchors(PERIODIC_ENCODINGS[encoding](problem), anchors), solver, seed
    )


def fix_anchors(formula: PeriodicEncoding, anchors: Sequence[int]) -> PeriodicEncoding:
    """Add clauses that fix the events `anchors` at time 0, and return `formula`."""
    formula.add_clause_columns(formula.literals(dict.fromkeys(anchors, 0)))
    return formula
