"""Classification of the conflict graph's components, and a decider that combines them."""

from collections.abc import Callable, Sequence
from numbers import Real
from typing import NamedTuple

from ...instances.arrays import Int64Array
from ...instances.objective_grid import Grid
from ...instances.platoons import PlatoonProblem
from ...instances.platoons.crossings import Crossings, build_crossings
from ...instances.platoons.problem import CrossingTimes
from ..decider import Answer
from ..run import Run
from . import deciders
lazy from . import compiled_greedy

# Above this platoon count, a component uses the compiled greedy decider.
MAX_UNCOMPILED_PLATOONS = 30_000

type _LaneDecider = Callable[[float], Sequence[Int64Array | list[int]] | None]


class ConflictComponent(NamedTuple):
    """A connected component of the conflict graph of the non-empty lanes."""

    lanes: list[int]
    roads: list[list[int]] | None
    """The parts, as indices into `lanes`, if the graph is complete multipartite, else None."""

    @property
    def algorithms(self) -> list[str]:
        """Names of the applicable deciders, fastest first."""
        is_applicable = {
            "greedy": len(self.lanes) == 2,
            "merge": self.roads is not None and len(self.roads) == len(self.lanes),
            "crossing": bool(self.roads),
        }
        return [name for name in is_applicable if is_applicable[name]]


def find_conflict_components(problem: PlatoonProblem) -> list[ConflictComponent]:
    """Return the components of `problem`, omitting isolated lanes, whose platoons never wait."""
    used_lanes = {lane for lane, platoons in enumerate(problem.platoons_by_lane) if len(platoons)}
    neighbours = {
        lane: used_lanes.intersection(problem.get_conflicting_lanes(lane))
        for lane in sorted(used_lanes)
    }
    components = []
    visited_lanes = set()
    for root in neighbours:
        if root not in visited_lanes and neighbours[root]:
            lanes = [root]
            for lane in lanes:
                lanes += sorted(neighbours[lane].difference(lanes))
            visited_lanes.update(lanes)
            # Lanes with the same neighbours form a road.
            roads: dict[frozenset[int], list[int]] = {}
            for index, lane in enumerate(lanes):
                roads.setdefault(frozenset(neighbours[lane]), []).append(index)
            is_complete_multipartite = all(
                len(road_neighbours) + len(road) == len(lanes)
                for road_neighbours, road in roads.items()
            )
            components.append(
                ConflictComponent(lanes, list(roads.values()) if is_complete_multipartite else None)
            )
    return components


class ComponentDecider:
    """Decider that applies `algorithm` to each component, or its fastest algorithm if None."""

    def __init__(
        self,
        run: Run[PlatoonProblem, CrossingTimes],
        components: list[ConflictComponent],
        algorithm: str | None,
    ) -> None:
        self._problem = run.problem
        self._deciders = [
            (component.lanes, _create_decider(run, component, algorithm or component.algorithms[0]))
            for component in components
        ]

    def __call__(self, limit: float) -> Crossings | Answer:
        """Return a schedule with no delay above `limit`, or `Answer.REFUTED`."""
        problem = self._problem
        starts = problem.releases.copy()
        for lanes, decide in self._deciders:
            if (starts_by_lane := decide(limit)) is None:
                return Answer.REFUTED
            for lane, lane_starts in zip(lanes, starts_by_lane, strict=True):
                starts[problem.platoons_by_lane[lane]] = lane_starts
        return build_crossings(problem, starts)


def _create_decider(
    run: Run[PlatoonProblem, CrossingTimes], component: ConflictComponent, algorithm: str
) -> _LaneDecider:
    """Return a function from a delay limit to the crossing times of `component`, or None."""
    problem, grid = run.problem, run.problem.grid
    release_arrays, length_arrays = (
        [times[problem.platoons_by_lane[lane]] for lane in component.lanes]
        for times in (problem.releases, problem.lengths)
    )
    is_large = sum(map(len, release_arrays)) > MAX_UNCOMPILED_PLATOONS
    if algorithm == "greedy" and is_large and problem.releases.dtype != object:
        compiled_greedy.load_kernel(run)
        return lambda limit: compiled_greedy.decide_greedy(
            release_arrays, length_arrays, grid.count_steps_up_to(limit)
        )
    releases = [array.tolist() for array in release_arrays]
    lengths = [array.tolist() for array in length_arrays]

    def decide_component(limit: float) -> list[list[int]] | None:
        step_limit = _convert_limit_to_steps(limit, grid)
        if algorithm == "crossing":
            return deciders.decide_crossing(releases, lengths, component.roads or [], step_limit)
        if algorithm == "greedy":
            return deciders.decide_greedy(releases, lengths, step_limit)
        return deciders.decide_merge(releases, lengths, step_limit)

    return decide_component


def _convert_limit_to_steps(limit: float, grid: Grid) -> deciders.DelayLimit:
    """Convert `limit`, a number or the symbolic value of parametric search, to steps of `grid`."""
    if isinstance(limit, Real):
        return grid.count_steps_up_to(limit)
    return _SymbolicStepLimit(limit, grid)


class _SymbolicStepLimit:
    """Adapter that converts steps to the objective's unit to compare with a symbolic limit."""

    def __init__(self, limit: float, grid: Grid) -> None:
        self._limit = limit
        self._grid = grid

    def __lt__(self, steps: int) -> bool:
        return bool(self._limit < self._grid.to_objective(steps))
