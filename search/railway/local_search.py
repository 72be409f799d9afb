"""Compiled local search under side constraints, starting from a timetable of the relaxation."""

import functools
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ...instances.arrays import BoolArray
from ...instances.periodic import PeriodicProblem, Timetable
from ...instances.railway.side_constraints import RailwayProblem, SideConstraints
from ...instances.routing import RoutingProblem
from ..kernels.arrays import SolutionVector
from ..kernels.population import SimilarityMetric
from ..memetic.driver import run_memetic_search
from ..memetic.publisher import SolutionCodec
from ..periodic import kernel_loader
from ..routing.weighted_network import estimate_check_seconds
from ..runtime.kernel_loader import load_kernels
from ..runtime.worker_process import wait_for_result
from .layout import RailwayLayout
from .operators import RailwayOperators
from .run_type import RailwayRun


class RailwayCodec(SolutionCodec[Timetable]):
    """Connects a railway problem to the memetic search. Individuals start at `initial_times`."""

    def __init__(self, problem: RailwayProblem, initial_timetable: Timetable) -> None:
        self._layout = layout = RailwayLayout(problem)
        self.initial_times = self.encode_solution(initial_timetable)
        network = layout.network
        core = problem.relaxation
        # Similarity compares the offsets between the first nodes of consecutive chains.
        first_nodes = network.chain_nodes.items[network.chain_nodes.offsets[:-1]].astype(np.uint32)
        landmarks = np.stack([first_nodes, np.roll(first_nodes, 1)], axis=1).ravel()
        self.similarity = SimilarityMetric(len(self.initial_times), network.period, landmarks)
        self.publish_seconds = (
            2 * estimate_check_seconds(core) if isinstance(core, RoutingProblem) else 0.0
        )

    def create_operators(self, rng: np.random.Generator, stop_flag: BoolArray) -> RailwayOperators:
        return RailwayOperators(self._layout, self.initial_times, rng, stop_flag)

    def encode_solution(self, timetable: Timetable) -> SolutionVector:
        return self._layout.encode_solution(timetable)

    def decode_solution(self, times: SolutionVector) -> Timetable:
        return self._layout.decode_solution(times)


def prepare_search(run: RailwayRun, initial_timetable: Timetable) -> RailwayCodec:
    """Load the kernels, and return a codec that starts from `initial_timetable`."""
    kernel_loader.load_periodic_kernels(run, lambda: None)
    load_kernels(run, warm_up_kernels)
    return RailwayCodec(run.problem, initial_timetable)


def repair_initial_times(
    run: RailwayRun, codec: RailwayCodec, rounds: int, *, ignore_costs: bool
) -> bool:
    """Repair `codec.initial_times` on all workers, with at most `rounds` rounds each.

    The first success stops the other workers. Returns whether a timetable was published to `run`.
    """
    stop_flag = np.zeros(1, np.bool_)

    def try_repair(seed: np.random.SeedSequence) -> SolutionVector | None:
        operators = codec.create_operators(np.random.default_rng(seed), stop_flag)
        times = codec.initial_times.copy()
        if not operators.repair(times, rounds, ignore_costs=ignore_costs):
            return None
        stop_flag[0] = True
        return times

    with ThreadPoolExecutor(run.workers) as executor:
        futures = [
            executor.submit(try_repair, seed)
            for seed in np.random.SeedSequence(run.seed).spawn(run.workers)
        ]
        try:
            repaired_times = [times for times in map(wait_for_result, futures) if times is not None]
        finally:
            stop_flag[0] = True
    if repaired_times:
        run.publish(codec.decode_solution(repaired_times[0]))
    return bool(repaired_times)


def improve_incumbent(run: RailwayRun, codec: RailwayCodec) -> None:
    """Run the memetic search until `run` stops."""
    run_memetic_search(run, codec, lambda: None)


@functools.cache
def warm_up_kernels() -> None:
    """Compile or load the kernels by running them on a problem with one activity."""
    network = PeriodicProblem(10)
    network.add_activity("leaves", "arrives", 2, 3, kind="drive")
    routing = RoutingProblem(network)
    routing.add_departure("leaves", "here")
    routing.add_arrival("arrives", "there")
    routing.add_demand("here", "there", 1)
    intervals = dict.fromkeys(network.events, 10)
    problem = RailwayProblem(
        routing, {}, SideConstraints(), [list(network.events)], [0], intervals, {}
    )
    codec = RailwayCodec(problem, {"leaves": 0, "arrives": 2})
    operators = codec.create_operators(np.random.default_rng(0), np.zeros(1, np.bool_))
    operators.initialise(codec.initial_times, 0, 1, stay_feasible=False)
