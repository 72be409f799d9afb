"""Independent checker for signal plans."""

from collections.abc import Iterator
from fractions import Fraction

from ..check_result import Verdict, Violation
from ..documents.problem import get_solution_fields
from ..errors import format_value
from ..values import plain
from .problem import Green, Greens, SignalPlanProblem


def parse_greens(problem: SignalPlanProblem, solution: Greens) -> list[Green]:
    """Validate `solution`, and return its greens by flow index, with starts modulo the cycle."""
    pairs = (
        field.items(2, 2)
        for field in get_solution_fields(solution, "flow", [flow.id for flow in problem.flows])
    )
    return [Green(start.whole() % problem.cycle, seconds.whole()) for start, seconds in pairs]


def check_signal_plan(problem: SignalPlanProblem, solution: Greens) -> Verdict:
    """Check `solution` against the required greens, intergreens and phase order of `problem`."""
    greens = parse_greens(problem, solution)
    cycle = problem.cycle
    violations = []
    durations = [(flow, green.seconds) for flow, green in zip(problem.flows, greens, strict=True)]
    for flow, seconds in durations:
        if not flow.required_green <= seconds <= cycle:
            limit_text = (
                f"the cycle has {cycle}" if seconds > cycle else f"it needs {flow.required_green}"
            )
            message = f"flow {format_value(flow.id)} is green for {seconds} s, but {limit_text}"
            violations.append(Violation("green", (flow.id,), message))
    for (from_flow, to_flow), min_gap in problem.intergreens.items():
        gap = (greens[to_flow].start - greens[from_flow].start) % cycle - greens[from_flow].seconds
        if gap < min_gap:
            ids = problem.flows[from_flow].id, problem.flows[to_flow].id
            names = " to flow ".join(map(format_value, ids))
            message = f"from flow {names} there are {gap} s, not {min_gap}"
            violations.append(Violation("intergreen", ids, message))
    violations += _iter_phase_violations(problem, greens)
    total_waiting = sum(
        (flow.weight * max(0, cycle - seconds) ** 2 for flow, seconds in durations), Fraction()
    )
    min_reserve = min(flow.compute_reserve(seconds) for flow, seconds in durations)
    vehicle_count = cycle * sum(flow.intensity for flow in problem.flows)
    if problem.is_maximised:
        objective = min_reserve
        metrics = {"total_waiting": round(plain(total_waiting), 4)}
    else:
        objective = plain(total_waiting)
        metrics = {"smallest_reserve": round(min_reserve, 4)}
    metrics["mean_wait"] = round(plain(total_waiting / vehicle_count), 4) if vehicle_count else 0
    return Verdict(objective, tuple(violations), metrics)


def _iter_phase_violations(problem: SignalPlanProblem, greens: list[Green]) -> Iterator[Violation]:
    """Unroll the starts of `greens` along the phases, and yield the inconsistent flow pairs."""
    neighbours: dict[int, list[int]] = {flow: [] for flow in range(len(greens))}
    for flow, neighbour in problem.intergreens:
        neighbours[flow].append(neighbour)
    starts: dict[int, int] = {}
    for root in neighbours:
        queue = [] if root in starts else [root]
        starts.setdefault(root, 0)
        for flow in queue:
            for neighbour in neighbours[flow]:
                offset = (greens[neighbour].start - greens[flow].start) % problem.cycle
                if offset > 0 and problem.is_in_next_cycle(flow, neighbour):
                    offset -= problem.cycle
                start = starts[flow] + offset
                if neighbour not in starts:
                    starts[neighbour] = start
                    queue.append(neighbour)
                elif starts[neighbour] != start and flow < neighbour:
                    ids = problem.flows[flow].id, problem.flows[neighbour].id
                    names = " and ".join(map(format_value, ids))
                    yield Violation("phases", ids, f"flows {names} break the order of the phases")
