"""The kind `bays`: assign each bus to a bay at a station, with the minimum number of bays."""

import json
from dataclasses import dataclass
from itertools import combinations, count
from pathlib import Path
from typing import NamedTuple

from clockface import InputError, Kind, Method, Option, Problem, Run, Verdict, Violation
from clockface.instances import read_text

Bays = dict[str, int]  # A solution maps each bus id to a bay number, starting at 1.


class Bus(NamedTuple):
    """A bus that occupies a bay from the minute `arrives` to the minute `leaves`."""

    id: str
    arrives: int
    leaves: int


@dataclass
class BayProblem(Problem[Bays]):
    """The buses to assign to bays."""

    buses: list[Bus]
    clearance: int = 0
    """The minimum minutes between two buses in the same bay."""


def read_problem(path: Path, clearance: int = 0) -> BayProblem:
    """Read the JSON file at `path`. `clearance` is the value of `--clearance`, in minutes."""
    if clearance < 0:
        raise InputError(f"clearance must be >= 0, got {clearance}")
    buses: dict[str, Bus] = {}
    for index, entry in enumerate(json.loads(read_text(path))["buses"]):
        match entry:
            case {"id": str(bus_id), "arrives": int(arrives), "leaves": int(leaves)}:
                if bus_id in buses or leaves <= arrives:
                    reason = "is listed twice" if bus_id in buses else "must leave after it arrives"
                    raise InputError(f"{path}: buses[{index}]: {bus_id!r} {reason}")
                buses[bus_id] = Bus(bus_id, arrives, leaves)
            case _:
                reason = "a bus needs a string `id`, and integers `arrives` and `leaves`"
                raise InputError(f"{path}: buses[{index}]: {reason}")
    return BayProblem(list(buses.values()), clearance)


def check_solution(problem: BayProblem, bays: Bays) -> Verdict:
    """Return the number of bays in `bays`, and a violation for each overlap within a bay."""
    mismatched_ids = bays.keys() ^ {bus.id for bus in problem.buses}
    if mismatched_ids:
        raise InputError(f"the solution has a missing or unknown bus id: {min(mismatched_ids)!r}")
    violations = []
    for first_bus, second_bus in combinations(problem.buses, 2):
        bay = bays[first_bus.id]
        last_arrival = max(first_bus.arrives, second_bus.arrives)
        first_departure = min(first_bus.leaves, second_bus.leaves)
        if bay == bays[second_bus.id] and last_arrival < first_departure + problem.clearance:
            message = f"{first_bus.id} and {second_bus.id} meet in bay {bay}"
            violations.append(Violation("bay", (first_bus.id, second_bus.id), message))
    return Verdict(len(set(bays.values())), violations)


def solve_first_fit(run: Run[BayProblem, Bays]) -> None:
    """Assign each bus, in order of arrival, to the first free bay. The result is optimal."""
    bays: Bays = {}
    release_times: dict[int, int] = {}
    for bus in sorted(run.problem.buses, key=lambda bus: bus.arrives):
        bay = next(bay for bay in count(1) if release_times.get(bay, bus.arrives) <= bus.arrives)
        bays[bus.id] = bay
        release_times[bay] = bus.leaves + run.problem.clearance
    run.publish(bays)
    # All other bays were occupied when the last one was added, so the count is a lower bound.
    run.publish_bound(len(release_times))


KIND = Kind(
    name="bays",
    problem_type=BayProblem,
    read=read_problem,
    check=check_solution,
    methods=[Method("first-fit", solve_first_fit, "Gives each bus the first bay that is free")],
    # The remaining arguments are optional.
    objective_name="bays",
    options={"clearance": Option(int, "MIN", "The minimum minutes between two buses in a bay.")},
    example=Path(__file__).with_name("bays.json"),
)
