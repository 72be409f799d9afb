"""Tests of the partition into regions, and of runs that skip the exact reduction."""

import numpy as np
import pytest

from clockface import InputWarning, PeriodicProblem, check, solve
from clockface.instances import random_network
from clockface.search.periodic.layout.builder import PeriodicLayout
from clockface.search.periodic.local_search import (
    driver,
    large_network,
    regional_search,
    regions,
    search,
)
from clockface.search.periodic.presolve.chain_reduction import ChainReduction
from tests.support.periodic_costs import compute_edges_cost
from tests.support.problems import build_pigeonhole_problem

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def reduce_size_thresholds(monkeypatch):
    """Make the small test networks use the code path for large networks."""
    monkeypatch.setattr(driver, "MAX_EXACT_REDUCTION_ACTIVITIES", 0)
    monkeypatch.setattr(
        large_network, "LARGE_NETWORK", large_network.LargeNetworkParameters(min_edges=0)
    )
    monkeypatch.setattr(regions, "REGIONS", regions.RegionParameters(min_lines=5))
    parameters = regional_search.RegionalParameters(
        default_region_lines=32, refinement_region_lines=16
    )
    for module in regional_search, search:
        monkeypatch.setattr(module, "REGIONAL", parameters)


def join_problems(subproblems):
    """Return the union of `subproblems`, connected by one activity of weight 1 each."""
    problem = PeriodicProblem(60)
    for index, subproblem in enumerate(subproblems):
        for _, source, target, *bounds_and_weight, _ in subproblem.activities:
            problem.add_activity((index, source), (index, target), *bounds_and_weight)
        problem.add_activity((index, 5), (0, 2), 3, 62, 1)
    return problem


def test_partition_separates_weakly_coupled_subnetworks():
    problem = join_problems(random_network(280, seed=seed) for seed in range(4))
    chain_reduction = ChainReduction(problem)
    node_subproblems = chain_reduction.encode_solution(
        {event: event[0] for event in problem.events}
    )
    region_nodes, cut_share = regions.RegionPartitioner(
        PeriodicLayout(chain_reduction.edges)
    ).sample_partition(32, np.random.default_rng(0))
    assert sorted(sorted({*node_subproblems[nodes]}) for nodes in region_nodes) == [
        [0],
        [1],
        [2],
        [3],
    ]
    assert cut_share < 0.001


def test_subnetwork_cost_changes_match_full_network():
    problem = random_network(2000)
    chain_reduction = ChainReduction(problem)
    rng = np.random.default_rng(0)
    layout = PeriodicLayout(chain_reduction.edges)
    times = chain_reduction.encode_solution(solve(problem, iterations=1, workers=1).solution)
    partitioner = regions.RegionPartitioner(layout)
    region_nodes, cut_share = partitioner.sample_partition(32, rng)
    assert sorted(np.concatenate(region_nodes)) == [*range(len(times))]
    assert 0 < cut_share < 0.7
    for nodes in region_nodes:
        assert len({*layout.line_partition.node_lines[nodes]}) <= 32
        subnetwork = partitioner.extract_subnetwork(nodes, times)
        cost_pairs = []
        for shift in range(60):
            shifted_times = times.copy()
            shifted_times[nodes] += shift
            cost_pairs.append(
                [
                    compute_edges_cost(chain_reduction.edges, shifted_times),
                    compute_edges_cost(subnetwork, np.r_[shifted_times[nodes], 0]),
                ]
            )
        network_costs, subnetwork_costs = np.transpose(cost_pairs)
        assert subnetwork_costs - subnetwork_costs[0] == pytest.approx(
            network_costs - network_costs[0]
        )


def test_joined_network_objective_is_near_sum_of_separate_runs():
    subproblems = [random_network(280, seed=seed) for seed in range(4)]
    separate_total = sum(
        solve(subproblem, iterations=3000, workers=1).objective for subproblem in subproblems
    )
    result, repeated_result = (
        solve(join_problems(subproblems), iterations=12_000, workers=1) for _ in range(2)
    )
    assert result.solution == repeated_result.solution
    assert 0 < result.bound < result.objective < 1.02 * separate_total


def test_start_is_preserved_or_repaired():
    problem = random_network(2000)
    baseline = solve(problem, iterations=3000, workers=1)
    assert solve(problem, start=baseline, iterations=1, workers=1).objective <= baseline.objective
    with pytest.warns(InputWarning, match="start is infeasible"):
        start = {**baseline.solution, 1: baseline.solution[1] + 20}
        result = solve(problem, start=start, iterations=1, workers=1)
    assert result.objective < 1.02 * baseline.objective


def test_time_limited_search_respects_pins():
    problem = random_network(2000)
    result = solve(problem, fix={1: 7, 900: 30}, time_limit=1.5)
    assert check(problem, result).feasible
    assert (result.solution[1], result.solution[900]) == (7, 30)


@pytest.mark.parametrize("limits", [{"iterations": 2}, {"time_limit": 600}])
def test_infeasible_component_makes_network_infeasible(monkeypatch, limits):
    parameters = large_network.LARGE_NETWORK._replace(base_timeout_seconds=0)
    monkeypatch.setattr(large_network, "LARGE_NETWORK", parameters)
    problem = random_network(1000)
    for _, source, target, *bounds, _, _ in build_pigeonhole_problem(4, 60, 16).activities:
        problem.add_activity(("more", source), ("more", target), *bounds)
    assert solve(problem, **limits).status == "infeasible"


def test_contradictory_activities_make_network_infeasible():
    problem = random_network(1000)
    problem.add_activity(1, 50, 4, 4)
    problem.add_activity(50, 1, 50, 55)
    assert solve(problem).status == "infeasible"


def test_sparse_network_is_proven_optimal():
    problem = PeriodicProblem(60)
    for first_event in range(0, 300, 3):
        for step in range(3):
            problem.add_activity(first_event + step, first_event + (step + 1) % 3, 15, 50, 1 + step)
    result = solve(problem)
    assert (result.status, result.objective) == ("optimal", 1500)
