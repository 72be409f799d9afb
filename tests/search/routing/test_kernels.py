"""Tests of the routing kernels against the checker."""

import numpy as np
import pytest

import clockface
from clockface.instances import random_routing
from clockface.instances.routing.passenger_graph import get_passenger_graph
from clockface.search.periodic.kernels.annealing import anneal_timetable
from clockface.search.periodic.operators import create_workspace
from clockface.search.routing.kernels.bellman_ford import route_passengers, update_term_weights
from clockface.search.routing.kernels.moves import move_groups
from clockface.search.routing.layout import RoutingLayout
from tests.support.routing import get_solved_routing_problems

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::clockface.InputWarning")]


class RoutingKernelHarness:
    """Layouts and workspace of a routing problem, with wrappers for its kernels."""

    def __init__(self, problem):
        self.problem = problem
        self.routing_layout = RoutingLayout(problem)
        self.periodic_layout = self.routing_layout.periodic_layout
        self.rng = np.random.default_rng(0)
        self.labels_by_side, self.workspace = self.routing_layout.create_workspace(
            self.rng, np.zeros(1, bool)
        )
        self.loads = np.zeros(len(self.periodic_layout.relation_indices), np.float32)

    def create_random_start(self):
        network = self.periodic_layout.network
        shifts = self.rng.integers(network.period, size=len(network.lines), dtype=np.int32)
        return (network.greedy_times + shifts[network.node_lines]) % np.int32(network.period)

    def compute_loss(self, times):
        """Return the loss of `times` in passenger ticks, and update `loads`."""
        routing_arrays = self.routing_layout.arrays
        ride_graphs = self.routing_layout.ride_graphs
        return route_passengers(
            routing_arrays, *ride_graphs, self.labels_by_side[0], self.workspace, times, self.loads
        )

    def move_group(self, times, group):
        kernel_arguments = (
            self.periodic_layout.network,
            self.routing_layout.arrays,
            self.routing_layout.ride_graphs,
            self.labels_by_side,
            self.workspace,
        )
        return move_groups(*kernel_arguments, times, np.array([group], np.uint32), 0.0, 2)

    def check_times(self, times):
        return clockface.check(self.problem, self.periodic_layout.decode_solution(times))

    def has_reentering_route(self, times, group):
        """Return whether a shortest route enters `group` twice, which moves do not evaluate."""
        graph = get_passenger_graph(self.problem)
        routing_arrays = self.routing_layout.arrays
        journeys = graph.find_shortest_routes(
            graph.compute_arc_lengths(self.periodic_layout.decode_solution(times))
        )
        nodes = self.periodic_layout.network.lines[routing_arrays.move_groups[group]["line"]][
            ["node_start", "node_end"]
        ]
        shifted_times = times.copy()
        shifted_times[slice(*nodes)] += 1
        timetable, shifted_timetable = map(
            self.periodic_layout.decode_solution, (times, shifted_times)
        )
        group_events = [
            graph.event_indices[event]
            for event in graph.events
            if timetable[event] != shifted_timetable[event]
        ]
        is_entry_arc = np.isin(graph.heads, group_events) & ~np.isin(graph.tails, group_events)
        return np.bincount(journeys.step_demands, is_entry_arc[journeys.step_arcs]).max() > 1


def add_slice_penalties(problem):
    """Return a copy of `problem` whose demands have time-slice penalties and a time limit."""
    sliced_problem = problem.copy_with(demands=[])
    for index, (origin, destination, passengers, _, _) in enumerate(problem.demands):
        penalties = np.roll([0, 9, 20, 20, 3, 7, 1], index).tolist()
        sliced_problem.add_demand(
            origin, destination, passengers, slice_penalties=penalties, longest=45
        )
    return sliced_problem


def test_routing_loss_matches_checker():
    small_problems = [
        problem for problem, optimum in get_solved_routing_problems() if optimum is not None
    ]
    for problem in [*small_problems, random_routing(12), add_slice_penalties(random_routing(8))]:
        harness = RoutingKernelHarness(problem)
        for times in filter(
            harness.routing_layout.is_feasible, (harness.create_random_start() for _ in range(6))
        ):
            assert harness.compute_loss(times) == pytest.approx(
                harness.check_times(times).figures["loss"]
            )


def test_loads_match_shortest_routes():
    problem = random_routing(12)
    harness = RoutingKernelHarness(problem)
    times = harness.create_random_start()
    graph = get_passenger_graph(problem)
    harness.compute_loss(times)
    lengths = graph.compute_arc_lengths(harness.periodic_layout.decode_solution(times))
    loads = harness.loads[
        [harness.periodic_layout.activity_relations[ride.id] for ride in graph.rides]
    ]
    assert loads @ lengths[: len(loads)] == harness.check_times(times).objective


@pytest.mark.parametrize("period", [60, 120, 601])
@pytest.mark.parametrize("transform_problem", [lambda problem: problem, add_slice_penalties])
def test_move_gain_matches_objective_change(period, transform_problem):
    harness = RoutingKernelHarness(transform_problem(random_routing(5, period)))
    gains = []
    times = harness.create_random_start()
    for group in range(len(harness.routing_layout.arrays.move_groups)):
        old_objective = harness.check_times(times).objective
        had_reentering_route = harness.has_reentering_route(times, group)
        gain = harness.move_group(times, group)
        assert harness.check_times(times).feasible
        if not (had_reentering_route or harness.has_reentering_route(times, group)):
            assert old_objective - harness.check_times(times).objective == pytest.approx(gain)
            gains.append(gain)
    assert len(gains) > 5
    assert sum(gains) > 0


def test_periodic_kernel_cost_is_linear_in_load_weighted_time():
    problem = random_routing(6)
    harness = RoutingKernelHarness(problem)
    layout = harness.periodic_layout
    network, weights = layout.copy_network_for_worker()
    harness.compute_loss(harness.create_random_start())
    update_term_weights(weights, layout.load_coefficients, harness.loads)
    workspace = create_workspace(network, harness.rng, harness.workspace.stop_flag)
    graph = get_passenger_graph(problem)
    cost_pairs = []
    for _ in range(5):
        times = harness.create_random_start()
        cost = anneal_timetable(network, workspace, times, 0, 8)
        lengths = graph.compute_arc_lengths(layout.decode_solution(times))
        loads = harness.loads[[layout.activity_relations[ride.id] for ride in graph.rides]]
        cost_pairs.append((loads @ lengths[: len(loads)], cost))
    assert np.corrcoef(np.transpose(cost_pairs))[0, 1] == pytest.approx(1)


def test_times_beyond_uint16_use_coarser_ticks():
    harness = RoutingKernelHarness(random_routing(4, 200_000))
    times = harness.create_random_start()
    ticks_per_unit = harness.routing_layout.arrays.ticks_per_unit
    assert ticks_per_unit < 1
    assert harness.compute_loss(times) / ticks_per_unit == pytest.approx(
        harness.check_times(times).figures["loss"], 1e-3
    )
