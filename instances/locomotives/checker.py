"""The checker of locomotive duties, which follows each locomotive independently of the solvers."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple, get_args

from ..check_result import Verdict, Violation
from ..errors import InputError, format_value
from ..io.fields import Field
from ..values import plain
from .problem import Duties, Duty, HauledTrain, LocomotiveProblem, LocomotiveSource, Task, TaskKind

type TrainChain = tuple[HauledTrain, ...]


class TaskSpan(NamedTuple):
    """A task with its stations, and its start and end in minutes."""

    activity: TaskKind
    trains: TrainChain
    shop_index: int | None
    origin: str
    start: int
    destination: str
    end: int

    def __str__(self) -> str:
        if self.activity == "shop":
            return f"shops[{self.shop_index}]"
        return f"train {format_value(self.trains[0].id)}"


class LocomotiveSchedule(NamedTuple):
    """A validated duty, with its ids resolved."""

    number: int
    """The 1-based position of the duty in the solution."""
    type_index: int
    source: LocomotiveSource
    spans: list[TaskSpan]


def parse_locomotives(problem: LocomotiveProblem, duties: Duties) -> list[LocomotiveSchedule]:
    """Return the schedules of the nonempty `duties`. Raise `InputError` if one is malformed."""
    if not isinstance(duties, list | tuple):
        raise InputError(f"solution must be a list of duties, got {type(duties).__name__}")
    schedules = (
        _parse_duty(problem, duty_number, Duty(*duty)) for duty_number, duty in enumerate(duties, 1)
    )
    return [schedule for schedule in schedules if schedule.spans]


def group_by_consist(fleet: list[LocomotiveSchedule]) -> dict[TrainChain, list[LocomotiveSchedule]]:
    """Return the locomotives of `fleet` that pull each plan, in order of departure."""
    consists = defaultdict(list)
    for locomotive in fleet:
        for span in locomotive.spans:
            if span.activity == "pull":
                consists[span.trains].append(locomotive)
    return dict(sorted(consists.items(), key=lambda item: item[0][0].departure))


def check_duties(problem: LocomotiveProblem, duties: Duties) -> Verdict:
    """Return the cost, violations and metrics of `duties`."""
    fleet = parse_locomotives(problem, duties)
    consists = group_by_consist(fleet)
    violations = list(_iter_coverage_violations(problem, consists))
    for plan, consist in consists.items():
        violations += _iter_plan_violations(problem, plan, consist)
    for locomotive in fleet:
        violations += _iter_duty_violations(problem, locomotive)
    violations += _iter_fleet_violations(problem, fleet)
    hired_types = [
        problem.types[locomotive.type_index] for locomotive in fleet if locomotive.source == "hired"
    ]
    deadhead_types = [
        problem.types[locomotive.type_index]
        for locomotive in fleet
        for span in locomotive.spans
        if span.activity == "ride"
    ]
    cost = Fraction(
        sum(problem.types[locomotive.type_index].cost for locomotive in fleet)
        + sum(locomotive_type.hire_cost or 0 for locomotive_type in hired_types)
        + sum(locomotive_type.deadhead_cost for locomotive_type in deadhead_types)
        + sum(
            problem.plan_cost + problem.coupling_cost * len(consist)
            for consist in consists.values()
        )
    )
    metrics = {
        "locomotives": len(fleet),
        "hired": len(hired_types),
        "plans": len(consists),
        "dead_ride_count": len(deadhead_types),
        "shop_visit_count": sum(
            span.activity == "shop" for locomotive in fleet for span in locomotive.spans
        ),
    }
    return Verdict(plain(cost), tuple(violations), metrics)


def _parse_duty(problem: LocomotiveProblem, duty_number: int, duty: Duty) -> LocomotiveSchedule:
    location = f"locomotive {duty_number}"
    type_id = Field(duty.type, location).among("type", problem.type_indices)
    Field(duty.source, location).among("source", get_args(LocomotiveSource))
    spans = [_parse_task(problem, Task(*task), location) for task in duty.tasks]
    return LocomotiveSchedule(duty_number, problem.type_indices[type_id], duty.source, spans)


def _parse_task(problem: LocomotiveProblem, task: Task, location: str) -> TaskSpan:
    """Validate `task` and return its span. `location` prefixes error messages."""
    if Field(task.work, location).among("work", get_args(TaskKind)) == "shop":
        if not problem.shops:
            raise InputError(f"{location}: work is 'shop', but the problem has no shops")
        shop_index = Field(task.shop, f"{location}, shop").whole(0, len(problem.shops) - 1)
        station, start, end, _ = problem.shops[shop_index]
        return TaskSpan("shop", (), shop_index, station, start, station, end)
    indices = problem.train_indices
    max_trains = 1 if task.work == "ride" else len(problem.trains)
    id_fields = Field(task.trains, f"{location}, trains").items(max_trains, 1)
    trains = tuple(problem.trains[indices[field.among("train", indices)]] for field in id_fields)
    origin, start = trains[0].origin, trains[0].departure
    destination, end = trains[-1].destination, trains[-1].arrival
    return TaskSpan(task.work, trains, None, origin, start, destination, end)


def _iter_coverage_violations(
    problem: LocomotiveProblem, consists: dict[TrainChain, list[LocomotiveSchedule]]
) -> Iterator[Violation]:
    """Yield a violation for each train that is not in exactly one plan of `consists`."""
    plan_counts = Counter(train for plan in consists for train in plan)
    for train in problem.trains:
        if (plan_count := plan_counts[train]) != 1:
            reason = f"is in {plan_count} plans" if plan_count else "has no locomotive"
            yield Violation("plan", (train.id,), f"train {format_value(train.id)} {reason}")


def _iter_plan_violations(
    problem: LocomotiveProblem, plan: TrainChain, consist: list[LocomotiveSchedule]
) -> Iterator[Violation]:
    """Yield the violations of consist size, power and turn time when `consist` pulls `plan`."""
    if not problem.min_consist_size <= len(consist) <= problem.max_consist_size:
        message = (
            f"train {format_value(plan[0].id)} has {len(consist)} locomotives, "
            f"not {problem.min_consist_size} to {problem.max_consist_size}"
        )
        yield Violation("consist size", (plan[0].id,), message)
    power = sum(problem.types[locomotive.type_index].power for locomotive in consist)
    for train in plan:
        if power < train.power:
            message = (
                f"train {format_value(train.id)} needs a power of {train.power}, and has {power}"
            )
            yield Violation("power", (train.id,), message)
    for previous_train, train in pairwise(plan):
        station, ready_time = previous_train.destination, previous_train.ready_time
        if station != train.origin or ready_time > train.departure:
            message = (
                f"train {format_value(train.id)} leaves {format_value(train.origin)} at "
                f"{train.departure}, but its consist is ready at {format_value(station)} at "
                f"{ready_time}"
            )
            yield Violation("turn time", (previous_train.id, train.id), message)


def _iter_duty_violations(
    problem: LocomotiveProblem, locomotive: LocomotiveSchedule
) -> Iterator[Violation]:
    """Yield the violations of rebuild time, shop visits and hiring by `locomotive`."""
    duty_number, type_index, source, spans = locomotive
    for previous_span, span in pairwise(spans):
        free_time = previous_span.end
        if previous_span.activity != "shop":
            free_time += problem.rebuild_time
        if previous_span.destination != span.origin or free_time > span.start:
            message = (
                f"locomotive {duty_number} is needed for {span} at {format_value(span.origin)} at "
                f"{span.start}, but is free at {format_value(previous_span.destination)} at "
                f"{free_time}"
            )
            yield Violation("rebuild time", (duty_number,), message)
    visit_count = sum(span.activity == "shop" for span in spans)
    if visit_count != (1 if source == "critical" else 0):
        reason = "must take one" if source == "critical" else "is not critical"
        message = f"locomotive {duty_number} takes {visit_count} slots, but {reason}"
        yield Violation("shop", (duty_number,), message)
    if source == "hired" and problem.types[type_index].hire_cost is None:
        type_name = format_value(problem.types[type_index].id)
        message = f"locomotive {duty_number} is hired, but {type_name} cannot be"
        yield Violation("hire", (duty_number,), message)


def _iter_fleet_violations(
    problem: LocomotiveProblem, fleet: list[LocomotiveSchedule]
) -> Iterator[Violation]:
    """Yield the violations of stock, type limits and shop capacities by `fleet`."""
    stock = Counter[tuple[str, int, bool]]()
    for entry in problem.stock:
        stock[entry.station, entry.type_index, entry.is_critical] += entry.locomotive_count
    usage = Counter(
        (locomotive.spans[0].origin, locomotive.type_index, locomotive.source == "critical")
        for locomotive in fleet
        if locomotive.source != "hired"
    )
    for key in stock | usage:
        station, type_index, is_critical = key
        label = format_value(problem.types[type_index].id)
        if is_critical:
            label = f"critical {label}"
        station_name = format_value(station)
        if usage[key] > stock[key]:
            message = f"{usage[key]} {label} start at {station_name}, which has {stock[key]}"
            yield Violation("stock", (station,), message)
        elif is_critical and usage[key] < stock[key]:
            message = f"{stock[key] - usage[key]} {label} at {station_name} visit no shop"
            yield Violation("shop", (station,), message)
    for type_index, used_count in Counter(locomotive.type_index for locomotive in fleet).items():
        type_id, limit = problem.types[type_index].id, problem.types[type_index].limit
        if limit is not None and used_count > limit:
            message = f"{used_count} {format_value(type_id)} are in use, of at most {limit}"
            yield Violation("limit", (type_id,), message)
    visit_counts = Counter(span.shop_index for locomotive in fleet for span in locomotive.spans)
    for shop_index, slot in enumerate(problem.shops):
        if visit_counts[shop_index] > slot.capacity:
            message = (
                f"{visit_counts[shop_index]} locomotives take shops[{shop_index}], "
                f"which holds {slot.capacity}"
            )
            yield Violation("capacity", (shop_index,), message)
