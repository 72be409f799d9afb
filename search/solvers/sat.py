"""A common interface to PySAT's solvers. Some cannot be interrupted, so use a `WorkerProcess`."""

from collections.abc import Callable, Iterable, Iterator, Sequence

lazy import numpy as np
lazy from pysat.examples.rc2 import RC2Stratified
lazy from pysat.solvers import Solver

lazy from ...encoders import Formula

# Kissat supports no assumptions, and aborts the process if it is called twice.
NON_INCREMENTAL_SOLVER = "kissat404"


class _PolarityMap:
    """A negation of the variables that `seed` selects at random. Seed 0 negates none.

    Most of PySAT's solvers accept no seed, but this randomises the initial phases of any solver.
    The map is its own inverse, so it converts literals both to and from the solver.
    """

    def __init__(self, formula: Formula, seed: int) -> None:
        self._formula = formula
        self._rng = np.random.default_rng(seed) if seed else None
        self._signs: list[int] = []  # by variable

    def map_clauses(self, clauses: Iterable[list[int]]) -> Iterator[list[int]]:
        """Return `clauses` with the selected variables negated."""
        if self._rng is None:
            return iter(clauses)
        signs = self._signs
        if (missing_count := self._formula.variable_count + 1 - len(signs)) > 0:
            signs += self._rng.choice([-1, 1], missing_count).tolist()
        return ([literal * signs[abs(literal)] for literal in clause] for clause in clauses)

    def map_literals(self, literals: Iterable[int] | None) -> list[int]:
        """Return `literals` with the selected variables negated, or an empty list for None."""
        return next(self.map_clauses([[] if literals is None else list(literals)]))


class SatSolver:
    """An incremental SAT solver for `formula`, which may gain clauses between calls.

    A nonzero `seed` randomises the initial phases.
    """

    def __init__(self, formula: Formula, solver_name: str = "cadical195", seed: int = 0) -> None:
        self._polarities = _PolarityMap(formula, seed)
        self._formula = formula
        self._solver_name = solver_name
        self._solver = Solver(name=solver_name)
        self._loaded_block_count = 0

    def solve(
        self, assumptions: Sequence[int] = (), *, phases: Sequence[int] = (), max_conflicts: int = 0
    ) -> bool | None:
        """Return whether the formula is satisfiable under `assumptions`, or None if undecided.

        `phases` are the preferred literals, and `max_conflicts` limits the search unless it is 0.
        Kissat ignores both.
        """
        assumptions = self._polarities.map_literals(assumptions)
        if self._solver_name == NON_INCREMENTAL_SOLVER:
            self._solver = Solver(name=self._solver_name)
            self._loaded_block_count = 0
        for clause in self._polarities.map_clauses(self._formula.clauses(self._loaded_block_count)):
            self._solver.add_clause(clause)
        self._loaded_block_count = len(self._formula.blocks)
        if self._solver_name == NON_INCREMENTAL_SOLVER:
            self._solver.append_formula([literal] for literal in assumptions)
            return bool(self._solver.solve())
        if phases:
            self._solver.set_phases(self._polarities.map_literals(phases))
        if not max_conflicts:
            return bool(self._solver.solve(assumptions))
        self._solver.conf_budget(max_conflicts)
        is_satisfiable: bool | None = self._solver.solve_limited(assumptions)
        return is_satisfiable

    def get_model(self) -> list[int]:
        """Return the literals of the model that the last `solve` found."""
        return self._polarities.map_literals(self._solver.get_model())

    def get_unsat_core(self) -> list[int]:
        """Return the assumptions that the last refutation used."""
        return self._polarities.map_literals(self._solver.get_core())


def generate_drat_proof(formula: Formula) -> list[str]:
    """Return the lines of a DRAT proof that `formula` is unsatisfiable."""
    with Solver(name="glucose4", bootstrap_with=formula.clauses(), with_proof=True) as solver:
        if solver.solve():
            raise RuntimeError("formula must be unsatisfiable for a DRAT proof, but has a model")
        lines = list(solver.get_proof())
    return lines if lines[-1:] == ["0"] else [*lines, "0"]


def solve_maxsat(
    formula: Formula,
    solver_name: str,
    on_model: Callable[[list[int]], None],
    on_bound: Callable[[int], None],
    seed: int = 0,
) -> bool:
    """Minimise the cost of `formula` with stratified RC2, and return whether it is satisfiable.

    `on_model` receives each intermediate model, and `on_bound` each lower bound on the cost.
    A nonzero `seed` randomises the initial phases.
    """
    if not formula.soft:  # RC2 fails on a formula without soft literals.
        sat_solver = SatSolver(formula, solver_name, seed)
        if is_satisfiable := sat_solver.solve():
            on_model(sat_solver.get_model())
            on_bound(0)
        return bool(is_satisfiable)

    polarities = _PolarityMap(formula, seed)

    class AnytimeRC2(RC2Stratified):  # type: ignore[misc]
        """A subclass of RC2 that reports its intermediate bounds and models."""

        def process_core(self) -> None:
            super().process_core()
            on_bound(self.cost)

        def compute_(self) -> bool | None:
            # Each weight stratum ends with a model, which the base class discards.
            has_model: bool | None = super().compute_()
            if has_model:
                # RC2 adds variables of its own, after those of the formula.
                model = (self.oracle.get_model() or [])[: formula.variable_count]
                on_model(polarities.map_literals(model))
            return has_model

    wcnf = formula.to_soft_wcnf()
    wcnf.soft = list(polarities.map_clauses(wcnf.soft))
    # RC2 iterates once, so an iterator suffices and saves memory.
    wcnf.hard = polarities.map_clauses(formula.clauses())
    with AnytimeRC2(wcnf, solver=solver_name, blo="div", exhaust=True, minz=True) as rc2:
        if rc2.compute() is None:
            return False
        on_bound(rc2.cost)
        return True
