"""CP-SAT model of platoon scheduling, with a no-overlap constraint per clique of lanes."""

from collections.abc import Sequence
from itertools import islice, pairwise

import networkx as nx
from ortools.sat.python import cp_model

from ..instances.platoons import PlatoonProblem
from ..instances.platoons.crossings import compact_schedule, compute_first_come_delay, to_crossings
from ..instances.platoons.problem import CrossingTimes
from ..instances.problem import validate_problem_type
from .model import Model, SolutionSource

# A longer horizon is scaled down, with times rounded so that lower bounds remain valid.
_MAX_HORIZON = 2**36
_MAX_CLIQUES = 500


class PlatoonModel(Model[CrossingTimes]):
    """A model with a start time per platoon, and no overlap between conflicting lanes.

    Args:
        problem: The problem to model.
        hint: An initial solution for the solver.

    Attributes:
        starts: The start variables in release order, in multiples of `unit` from the first release.
    """

    def __init__(self, problem: PlatoonProblem, *, hint: CrossingTimes | None = None) -> None:
        validate_problem_type(problem, PlatoonProblem, "platoons", self)
        self._problem = problem
        self.model = cp_model.CpModel()
        model = self.model
        max_delay = compute_first_come_delay(problem)
        self._first_release = int(problem.releases[0]) if problem.ids else 0
        releases = [release - self._first_release for release in problem.releases.tolist()]
        unit = (
            1 + (max(releases, default=0) + max_delay + int(problem.lengths.sum())) // _MAX_HORIZON
        )
        self._lengths = lengths = [length // unit for length in problem.lengths.tolist()]
        self._delay = model.new_int_var(0, max_delay // unit, "")
        self.starts = [
            model.new_int_var(release // unit, (release + max_delay) // unit, "")
            for release in releases
        ]
        for start, release in zip(self.starts, releases, strict=True):
            model.add(start + (-release // unit) <= self._delay)
        for lane_platoons in problem.platoons_by_lane:
            for leader, follower in pairwise(lane_platoons.tolist()):
                model.add(self.starts[leader] + lengths[leader] <= self.starts[follower])
        intervals = list(
            map(
                model.new_fixed_size_interval_var,
                self.starts,
                lengths,
                [""] * len(lengths),
                strict=True,
            )
        )
        cliques: Sequence[Sequence[int]] = list(
            islice(nx.find_cliques(nx.Graph(sorted(problem.conflicts))), _MAX_CLIQUES)
        )
        for lanes in cliques if len(cliques) < _MAX_CLIQUES else sorted(problem.conflicts):
            model.add_no_overlap(
                intervals[platoon] for lane in lanes for platoon in problem.platoons_by_lane[lane]
            )
        self._set_objective([(self._delay, 1, max_delay // unit)], problem.grid)
        self.steps_per_unit = unit
        self.hint(hint)

    def hint(self, solution: CrossingTimes | None) -> None:
        self._clear_hints()
        if solution:
            crossings = to_crossings(self._problem, solution)
            step_ratio = int(self._problem.grid.step / crossings.step)
            for start, steps in zip(self.starts, crossings.steps.tolist(), strict=True):
                self._add_hint(
                    start, (steps // step_ratio - self._first_release) // self.steps_per_unit
                )

    def decode(self, solved: SolutionSource) -> CrossingTimes:
        return compact_schedule(self._problem, list(map(solved.value, self.starts)), self._lengths)
