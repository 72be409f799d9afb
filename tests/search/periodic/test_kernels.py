"""Tests of the periodic kernels against exact costs and brute force."""

import itertools
import math

import numba
import numpy as np
import pytest

from clockface import PeriodicProblem
from clockface.instances import random_network
from clockface.search.periodic.kernels.annealing import anneal_timetable, create_offspring
from clockface.search.periodic.kernels.clusters import move_cluster
from clockface.search.periodic.kernels.crossover import apply_crossover
from clockface.search.periodic.kernels.line_move import retime_line
from clockface.search.periodic.layout.builder import PeriodicLayout
from clockface.search.periodic.operators import create_workspace, shift_lines_randomly
from clockface.search.periodic.presolve.edges import build_edge_arrays
from clockface.search.periodic.presolve.reduction import Reduction
from tests.support.periodic_costs import compute_graph_cost
from tests.support.problems import build_planted_problem

pytestmark = pytest.mark.slow

LINE_MOVE, CLUSTER_MOVE, CROSSOVER_MOVE = range(3)


@numba.njit
def apply_move(network, workspace, times, donor, move_type, line):
    """Apply a move of `move_type`. Return its line count and its gain, or a crossover's cost
    increase.
    """
    if move_type == CROSSOVER_MOVE:
        return apply_crossover(network, workspace, times, donor)
    if move_type == CLUSTER_MOVE:
        return move_cluster(network, workspace, times, line, np.int64(2), 0.0)
    return 1, retime_line(network, workspace, times, line, 0.0)


class PeriodicKernelHarness:
    """Layout and workspace of a problem, with its exact cost function."""

    def __init__(self, problem, seed):
        self.reduction = Reduction(problem)
        self.rng = np.random.default_rng(seed)
        self.layout = PeriodicLayout(build_edge_arrays(self.reduction.graph, self.reduction.period))
        self.network = self.layout.network
        self.workspace = create_workspace(self.network, self.rng, np.zeros(1, bool))

    def create_random_start(self):
        return shift_lines_randomly(self.network, self.network.greedy_times, self.rng)

    def compute_exact_cost(self, times):
        return compute_graph_cost(
            self.reduction,
            dict(
                zip(
                    self.reduction.graph, self.layout.from_kernel_order(times).tolist(), strict=True
                )
            ),
        )


def build_short_line_problem(seed, period):
    """Return four lines of three events, connected by transfers with no upper bound."""
    rng = np.random.default_rng(seed)
    problem = PeriodicProblem(period)
    for source, target in itertools.combinations(range(12), 2):
        lower = rng.integers(period)
        weight = rng.integers(1, 20)
        if source // 3 == target // 3 and target == source + 1:
            problem.add_activity(source, target, lower, lower + 2, weight)
        elif source // 3 != target // 3 and rng.random() < 0.7:
            problem.add_activity(source, target, lower, lower + period - 1, weight)
    return problem


@pytest.mark.parametrize("period", [7, 60, 64, 65, 120])
def test_line_move_finds_minimum_over_all_timings(period):
    for seed in range(3):
        harness = PeriodicKernelHarness(build_short_line_problem(seed, period), seed)
        times = harness.create_random_start()
        line = harness.network.lines[seed]
        nodes = slice(line["node_start"], line["node_end"])
        trial_times = times.copy()
        min_cost = math.inf
        for shift, *node_shifts in itertools.product(range(period), range(-2, 3), range(-4, 5)):
            trial_times[nodes] = (
                times[nodes] + shift + [0, *node_shifts][: len(trial_times[nodes])]
            ) % period
            min_cost = min(min_cost, harness.compute_exact_cost(trial_times))
        apply_move(harness.network, harness.workspace, times, times, LINE_MOVE, seed)
        assert harness.compute_exact_cost(times) == min_cost


@pytest.mark.parametrize("period", [7, 60, 120])
def test_cluster_move_finds_minimum_over_all_shifts(period):
    for seed in range(5):
        harness = PeriodicKernelHarness(build_short_line_problem(seed, period), seed)
        times = harness.create_random_start()
        initial_times = times.copy()
        cluster_size = apply_move(
            harness.network, harness.workspace, times, times, CLUSTER_MOVE, 0
        )[0]
        is_in_cluster = np.isin(
            harness.network.node_lines, harness.workspace.cluster_lines[:cluster_size]
        )
        shifted_timetables = (
            (initial_times + shift * is_in_cluster) % period for shift in range(period)
        )
        assert harness.compute_exact_cost(times) == min(
            map(harness.compute_exact_cost, shifted_timetables)
        )


@pytest.mark.parametrize("period", [13, 60, 131, 600, 3600, 86_399])
@pytest.mark.parametrize("is_dense", [False, True])
def test_kernel_costs_match_exact_costs(period, is_dense):
    problem = (
        build_planted_problem(1, 25, period, 60)[0] if is_dense else random_network(200, period)
    )
    harness = PeriodicKernelHarness(problem, 0)
    individuals = np.array([harness.create_random_start() for _ in range(12)])
    costs = [
        anneal_timetable(harness.network, harness.workspace, times, 4, 200) for times in individuals
    ]
    offspring = individuals.copy()
    offspring_costs = np.full(12, np.inf)
    create_offspring(
        harness.network, harness.workspace, offspring, individuals[::-1].copy(), offspring_costs
    )
    exact_costs = np.array(
        [harness.compute_exact_cost(times) for times in (*individuals, *offspring)], float
    )
    kernel_costs = np.array([*costs, *offspring_costs])
    # The crossover made no change.
    exact_costs[12:][(offspring_costs == np.inf) & (offspring == individuals).all(axis=1)] = np.inf
    is_feasible = exact_costs < np.inf
    assert is_feasible.sum() > 6
    assert np.array_equal(is_feasible, kernel_costs < np.inf)
    # The kernels' costs differ from the exact ones by a factor and a constant.
    assert (
        np.ptp(exact_costs[is_feasible] / harness.layout.cost_unit - kernel_costs[is_feasible])
        < 1e-3
    )


@pytest.mark.parametrize("period", [7, 60, 120, 3600])
def test_crossover_copies_donor_lines_and_reports_cost_increase(period):
    for seed in range(5):
        harness = PeriodicKernelHarness(build_short_line_problem(seed, period), seed)
        parent = harness.create_random_start()
        donor = harness.create_random_start()
        anneal_timetable(harness.network, harness.workspace, donor, 5, 0)
        offspring = parent.copy()
        cluster_size, cost_increase = apply_move(
            harness.network, harness.workspace, offspring, donor, CROSSOVER_MOVE, 0
        )
        is_in_cluster = harness.workspace.is_in_cluster[harness.network.node_lines]
        assert (
            0 < cluster_size == harness.workspace.is_in_cluster.sum() < len(harness.network.lines)
        )
        assert (offspring == parent)[~is_in_cluster].all()
        assert len({*((offspring - donor) % period)[is_in_cluster]}) == 1
        exact_increase = harness.compute_exact_cost(offspring) - harness.compute_exact_cost(parent)
        assert cost_increase == pytest.approx(exact_increase / harness.layout.cost_unit, abs=1e-4)
