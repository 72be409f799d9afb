"""Independent checker for the services of a transfer problem, and their waiting times."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import accumulate

from ..check_result import Verdict, Violation
from ..documents.problem import get_solution_fields
from ..errors import format_value
from ..values import plain
from .problem import Service, Services, TransferLine, TransferProblem


def parse_services(problem: TransferProblem, solution: Services) -> list[Service]:
    """Validate the structure of `solution`, and return its services by line index."""
    services = []
    fields = get_solution_fields(solution, "line", [line.id for line in problem.lines])
    for line, field in zip(problem.lines, fields, strict=True):
        headway, offset, dwells_field = field.items(3, 3)
        extra_dwells = tuple(
            dwell.whole() for dwell in dwells_field.items(len(line.stops), len(line.stops))
        )
        services.append(Service(headway.whole(1), offset.whole(), extra_dwells))
    return services


def check_services(problem: TransferProblem, solution: Services) -> Verdict:
    """Check `solution` against the limits of each line, and compute the total waiting time."""
    services = parse_services(problem, solution)
    violations = [
        violation
        for line, service in zip(problem.lines, services, strict=True)
        for violation in _iter_violations(line, service)
    ]
    waiting_times = _compute_waiting_times(problem, services)
    metric_names = "transfer_waiting", "boarding_waiting", "waiting_aboard"
    metrics = dict(zip(metric_names, map(plain, waiting_times), strict=True))
    baseline_services = [line.baseline for line in problem.lines]
    metrics["baseline"] = plain(sum(_compute_waiting_times(problem, baseline_services)))
    return Verdict(plain(sum(waiting_times)), tuple(violations), metrics)


def compute_doubled_waits(problem: TransferProblem, services: Sequence[Service]) -> list[int]:
    """Return twice each transfer's mean wait over all feeder vehicles, which is an integer."""
    delays = [[*accumulate(service.extra_dwell, initial=service.offset)] for service in services]
    waits = []
    for transfer in problem.transfers:
        feeder_line, feeder_stop, onward_line, onward_stop, _, _ = transfer
        relative_delay = delays[onward_line][onward_stop + 1] - delays[feeder_line][feeder_stop]
        headway = services[onward_line].headway
        divisor = math.gcd(services[feeder_line].headway, headway)
        waits.append(
            2 * ((problem.compute_planned_slack(transfer) + relative_delay) % divisor)
            + headway
            - divisor
        )
    return waits


def _compute_waiting_times(problem: TransferProblem, services: Sequence[Service]) -> list[Fraction]:
    """Return the passengers' waiting times under `services`: transferring, boarding and aboard."""
    line_services = list(zip(problem.lines, services, strict=True))
    transfer_waits = zip(problem.transfers, compute_doubled_waits(problem, services), strict=True)
    stop_dwells = (
        pair
        for line, service in line_services
        for pair in zip(line.stops, service.extra_dwell, strict=True)
    )
    return [
        _sum_products((transfer.passengers, wait) for transfer, wait in transfer_waits) / 2,
        _sum_products((line.passengers, service.headway) for line, service in line_services) / 2,
        _sum_products((stop.aboard, extra_dwell) for stop, extra_dwell in stop_dwells),
    ]


def _sum_products(terms: Iterator[tuple[Fraction, int]]) -> Fraction:
    """Return the exact sum of the products in `terms`, grouped by denominator for speed."""
    numerators: dict[int, int] = defaultdict(int)
    for weight, duration in terms:
        numerators[weight.denominator] += weight.numerator * duration
    return sum(
        (Fraction(total, denominator) for denominator, total in numerators.items()), Fraction()
    )


def _iter_violations(line: TransferLine, service: Service) -> Iterator[Violation]:
    """Yield the limits of `line` that `service` violates."""

    def create_violation(requirement: str, text: str) -> Violation:
        return Violation(requirement, (line.id,), f"line {format_value(line.id)} {text}")

    if service.headway not in line.headways:
        range_text = f"[{line.headways[0]}, {line.headways[-1]}]"
        yield create_violation(
            "headway", f"has a headway of {service.headway}, outside {range_text}"
        )
    if service.offset >= service.headway:
        yield create_violation(
            "offset", f"has an offset of {service.offset}, not below its headway"
        )
    for stop, extra_dwell in zip(line.stops, service.extra_dwell, strict=True):
        if extra_dwell > stop.max_extra_dwell:
            text = f"dwells {extra_dwell} longer at {format_value(stop.station)}"
            yield create_violation("extra dwell", f"{text}, but may only {stop.max_extra_dwell}")
    is_capped = line.max_total_extra_dwell < sum(stop.max_extra_dwell for stop in line.stops)
    total_dwell = sum(service.extra_dwell)
    if is_capped and total_dwell > line.max_total_extra_dwell:
        text = f"dwells {total_dwell} longer in all, but may only {line.max_total_extra_dwell}"
        yield create_violation("total extra dwell", text)
