"""Benchmarks of locomotive assignment, vehicle scheduling, dispatching and robustness."""

import itertools
import json
import shutil
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

import numpy as np

import clockface
from clockface.instances import random_dispatching, random_locomotives
from clockface.instances.dispatching.data import DispatchingData
from clockface.instances.dispatching.decision import serialise_connection
from clockface.instances.gtfs.generator import generate_feed
from clockface.search.dispatching.branch_and_bound import enumerate_hold_plans
from clockface.search.dispatching.scenario import acquire_scenario

from .harness import (
    BenchmarkContext,
    measure_command,
    print_table_header,
    print_table_row,
    require_path,
    run_json_command,
)
from .railway_generator import NationalPlanGenerator

# Train count, day count, spare share of the fleet, target gap in percent, time limit in seconds.
LOCOMOTIVE_CASES = (860, 7, 0.4, 1.5, 300), (860, 7, 0.05, 1.5, 300), (1750, 14, 0.4, 2, 900)
SEED_COUNT = 2
SENSITIVITY_QUERY_COUNT = 20
LARGEST_TREE_COUNT = 4
TIME_LIMIT_SECONDS = 20


def measure_locomotives(context: BenchmarkContext) -> None:
    """Solve `LOCOMOTIVE_CASES`, and one day of a generated national line plan."""
    print_table_header("Trains", "Spare stock", "Seed", "Locomotives", "Gap, %", "Seconds", "GiB")
    for train_count, day_count, spare_share, gap, time_limit in LOCOMOTIVE_CASES:
        for seed in range(context.seed, context.seed + SEED_COUNT):
            path = context.output_directory / f"{train_count}-{spare_share}-{seed}.json"
            problem = random_locomotives(train_count, days=day_count, spare=spare_share, seed=seed)
            clockface.write(problem, path)
            cells = _measure_locomotive_problem(path, "--gap", gap, "--time-limit", time_limit)
            print_table_row(train_count, f"{spare_share:.0%}", seed, *cells)
    _measure_national_locomotives(context)


def _measure_national_locomotives(context: BenchmarkContext) -> None:
    """Build a locomotive problem from a line plan and tables of power and fleet, and solve it."""
    plan_path, timetable_path, types_path, fleet_path, problem_path = (
        context.output_directory / name
        for name in ("plan", "times.csv", "types.csv", "fleet.csv", "day.json")
    )
    NationalPlanGenerator(80, 300, context.seed).write(plan_path, {})
    run_json_command("solve", plan_path, "--time-limit", TIME_LIMIT_SECONDS, "-o", timetable_path)
    duties = run_json_command("vehicles", plan_path, timetable_path)["duties"]
    lines = sorted({duty["line"] for duty in duties})
    powers = zip(lines, itertools.cycle([3500, 2000, 2000, 5000]))
    types_path.write_text("line,power\n" + "".join(f"{line},{power}\n" for line, power in powers))
    fleet_path.write_text(
        "type,count,power,cost\nA,220,2500,1000\nB,90,4000,1400\nC,60,6000,1900\n"
    )
    options = "--types", types_path, "--locomotives", fleet_path, "-o", problem_path
    train_count = run_json_command("vehicles", plan_path, timetable_path, *options)["trains"]
    cells = _measure_locomotive_problem(problem_path, "--gap", 1.5)
    print_table_row(train_count, "", context.seed, *cells)


def _measure_locomotive_problem(path: Path, *options: str | float) -> tuple[object, ...]:
    """Solve `path` with `options`, and return the locomotive count, gap, seconds and GiB."""
    fields, seconds, peak_gib = measure_command("solve", path, *options)
    gap = fields["gap"] and f"{fields['gap']:.2f}"
    return fields.get("locomotives"), gap, f"{seconds:.0f}", f"{peak_gib:.1f}"


def measure_vehicles(context: BenchmarkContext) -> None:
    """Time `clockface vehicles` on the Cairns feed and a generated feed, with several options."""
    cairns_feed = context.get_data_path("gtfs", "cairns.zip")
    date_options = ["--date", "20140602"]
    reference_tool = require_path(context.data_directory.parent / "tools" / "journeys")
    command = [sys.executable, str(reference_tool), str(cairns_feed), *date_options, "--pairs", "1"]
    print("\nThe referee:", json.loads(subprocess.check_output(command)))
    large_feed = context.output_directory / "large.zip"
    large_feed.write_bytes(generate_feed(350, seed=context.seed))
    print_table_header("Feed", "Options", "Trips", "Vehicles", "Empty minutes", "Seconds", "GiB")
    for feed, options in (
        (cairns_feed, "--layover 0"),
        (cairns_feed, ""),
        (cairns_feed, "--empty-speed 25"),
        (large_feed, ""),
        (large_feed, "--empty-speed 25 --longest-empty-run 15"),
        (large_feed, "--empty-speed 25"),
    ):
        arguments = (
            *(date_options if feed == cairns_feed else ()),
            *options.split(),
            "-o",
            context.output_directory / "blocks.zip",
        )
        fields, seconds, peak_gib = measure_command("vehicles", feed, *arguments)
        totals = (fields[key] for key in ("trips", "vehicles", "empty_minutes"))
        print_table_row(feed.stem, options, *totals, f"{seconds:.1f}", f"{peak_gib:.1f}")


def measure_dispatching(context: BenchmarkContext) -> None:
    """Time sensitivity queries, and coupled queries on the largest trees, on a national day.

    Each query goes through `solve`, so its time includes the checker.
    """
    path = context.output_directory / "national.json"
    clockface.write(random_dispatching(66_000, 320_000, seed=context.seed), path)
    start_time = time.perf_counter()
    problem = clockface.read(path, problem=clockface.DispatchingProblem, objective="sensitivity")
    read_seconds = time.perf_counter() - start_time
    data = problem.data
    first_query_seconds = clockface.solve(problem).seconds
    print(f"\n{len(data.call_trains):,} stops, {len(data.feeder_calls):,} transfers.", end=" ")
    print(f"Reading takes {read_seconds:.1f} s, and the first query {first_query_seconds:.1f} s.")

    def measure_query(objective: str, transfer: int) -> float:
        connection = serialise_connection(data.get_connection(transfer))
        result = clockface.solve(problem.asking(objective, connection))
        assert result.status in ("optimal", "infeasible")
        return result.seconds

    with acquire_scenario(data) as scenario:
        missed_transfers = np.random.default_rng(context.seed).permutation(
            np.flatnonzero(scenario.compute_missed_mask())
        )
    query_seconds = [
        measure_query("sensitivity", transfer)
        for transfer in missed_transfers[:SENSITIVITY_QUERY_COUNT].tolist()
    ]
    print(
        f"{len(missed_transfers):,} transfers fail. {SENSITIVITY_QUERY_COUNT} sensitivity queries "
        f"take {median(query_seconds):.2f} s at the median, and {max(query_seconds):.2f} s at most."
    )
    print_table_header("Transfers in the tree", "Plans", "Seconds")
    tree_sizes = {
        transfer: _compute_tree_size(data, transfer) for transfer in missed_transfers.tolist()
    }
    for transfer in sorted(tree_sizes, key=tree_sizes.__getitem__)[-LARGEST_TREE_COUNT:]:
        print_table_row(*tree_sizes[transfer], f"{measure_query('coupled', transfer):.2f}")


def _compute_tree_size(data: DispatchingData, transfer: int) -> tuple[int, int]:
    """Return the numbers of distinct held transfers and of plans in the tree of `transfer`."""
    with acquire_scenario(data) as scenario:
        may_hold = ~scenario.compute_missed_mask()
        held_transfers = {transfer}
        plan_count = 1
        scenario.toggle_hold(transfer)
        for _ in enumerate_hold_plans(data, scenario, may_hold, lambda criteria: False):
            held_transfers = held_transfers | scenario.holds
            plan_count += 1
    return len(held_transfers), plan_count


def measure_robustness(context: BenchmarkContext) -> None:
    """Simulate timetables of a regional plan, solved with and without the setting `robust`.

    The first two seeds are skipped, because the robustness prices were tuned on seeds 0 and 1.
    """
    source_plan = require_path(
        context.data_directory.parent / "faults" / "railway" / "regional-plan"
    )
    print_table_header(
        *("Settings", "Seed", "Vehicles", "Planned journey", "Simulated", "Missed, %"),
        *("Missed in a day", "Punctual, %", "Seconds to simulate"),
    )
    for index, settings in enumerate(["", "robust,yes", "robust,yes\nmax vehicles,32"]):
        plan_path = context.output_directory / f"plan-{index}"
        shutil.copytree(source_plan, plan_path, copy_function=shutil.copyfile, dirs_exist_ok=True)
        with (plan_path / "settings.csv").open("a") as file:
            file.write(settings + "\n")
        for seed in range(context.seed + 2, context.seed + 2 + SEED_COUNT):
            timetable_path = context.output_directory / f"times-{index}-{seed}.csv"
            options = "--time-limit", TIME_LIMIT_SECONDS, "--seed", seed, "-o", timetable_path
            vehicle_count = run_json_command("solve", plan_path, *options)["vehicles"]
            fields, seconds, _ = measure_command(
                "simulate", plan_path, timetable_path, "--seed", seed
            )
            keys = "planned_mean_journey", "mean_journey", "missed_percent", "missed_connections"
            metrics = (round(fields[key], 2) for key in (*keys, "punctuality"))
            print_table_row(
                settings.replace("\n", "; "), seed, vehicle_count, *metrics, f"{seconds:.1f}"
            )
