"""Benchmark of airway paths: preprocessing, single queries and the `solve` command."""

import math
import random
import time
from statistics import mean, median

import clockface
lazy from clockface.extensions.airway_paths import AirwayProblem, FlightPlanner, random_airways
lazy from clockface.extensions.airway_paths.network import AirwayNetwork, warm_up_kernels
lazy from clockface.extensions.airway_paths.problem import FlightQuery

from ..harness import BenchmarkContext, measure_command, print_table_header, print_table_row

NODE_COUNT = 53_000
AIRPORT_COUNT = 1300
FLIGHT_COUNT = 18_644
TIMED_QUERY_COUNT = 400


def measure_airway_paths(context: BenchmarkContext) -> None:
    """Print the query times for two forecast horizons, and the time to solve all flights."""
    print_table_header(
        "Forecasts, hours",
        "Prepared, s",
        "Queries",
        "A*, median ms",
        "A*, mean ms",
        "Dijkstra, median ms",
        "Dijkstra, mean ms",
        "Speed-up of the median",
        "Of the mean",
    )
    for hours in 30, 45:
        problem = random_airways(NODE_COUNT, queries=FLIGHT_COUNT, hours=hours, seed=context.seed)
        _measure_queries(problem, random.Random(context.seed))
    path = context.output_directory / "world.json"
    clockface.write(problem, path)
    fields, seconds, memory = measure_command("solve", path, "--time-limit", 120)
    print_table_header("Flights in one command", "Status", "Seconds", "GiB")
    print_table_row(f"{FLIGHT_COUNT:,}", fields["status"], f"{seconds:.0f}", f"{memory:.1f}")


def _measure_queries(problem: AirwayProblem, rng: random.Random) -> None:
    """Print the query times of A* and Dijkstra's algorithm, and exit if their costs differ."""
    warm_up_kernels()
    flight_queries = problem.queries[:TIMED_QUERY_COUNT]
    horizon_hours = round(problem.forecast_times[-1])
    start_time = time.perf_counter()
    planner = FlightPlanner(problem, problem.ids[:AIRPORT_COUNT])
    preprocessing_seconds = time.perf_counter() - start_time
    dijkstra_network = AirwayNetwork(problem, "none")
    random_queries = []
    for query in flight_queries:
        origin, destination = rng.sample(range(AIRPORT_COUNT), 2)
        random_queries.append(FlightQuery(origin, destination, query.departure))
    for label, queries in ("Flights", flight_queries), ("Any two airports", random_queries):
        a_star_ms, dijkstra_ms, costs = [], [], []
        for origin, destination, departure in queries:
            start_time = time.perf_counter()
            flight = planner.query(problem.ids[origin], problem.ids[destination], departure)
            a_star_ms.append(1000 * (time.perf_counter() - start_time))
            costs.append(flight.cost if flight and flight.is_optimal else math.nan)
        for query, cost in zip(queries, costs, strict=True):
            start_time = time.perf_counter()
            result = dijkstra_network.find_path(query, [])
            dijkstra_ms.append(1000 * (time.perf_counter() - start_time))
            if not (result and math.isclose(result.cost, cost)):
                raise SystemExit(f"{query}: A* proves {cost}, but Dijkstra gives {result}")
        averages = (
            f"{average(samples):.2f}"
            for samples in (a_star_ms, dijkstra_ms)
            for average in (median, mean)
        )
        speedups = (
            f"{average(dijkstra_ms) / average(a_star_ms):.1f}" for average in (median, mean)
        )
        print_table_row(horizon_hours, f"{preprocessing_seconds:.1f}", label, *averages, *speedups)
