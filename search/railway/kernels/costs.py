"""Term costs and side constraint violations of a timetable."""

from ...kernels.arrays import Record, SolutionVector
from ...kernels.decorators import compiled, inlined
from .arrays import RailwayArrays, RailwayWorkspace


@inlined
def compute_slack(record: Record, times: SolutionVector) -> int:
    """Return the slack of `record` at `times`, in ticks in [0, `record.interval`)."""
    slack: int = (times[record.node] - times[record.other_node] - record.offset) % record.interval
    return slack


@inlined
def compute_term_cost(
    network: RailwayArrays,
    workspace: RailwayWorkspace,
    index: int,
    times: SolutionVector,
    penalty_scale: float,
) -> float:
    """Return the cost of term `index` at `times`, with its penalty times `penalty_scale`."""
    return compute_slack_cost(
        network, workspace, index, compute_slack(network.terms[index], times), penalty_scale
    )


@inlined
def compute_slack_cost(
    network: RailwayArrays,
    workspace: RailwayWorkspace,
    index: int,
    slack: int,
    penalty_scale: float,
) -> float:
    """Return the cost of term `index` at `slack`, with its penalty times `penalty_scale`."""
    term = network.terms[index]
    cost = slack * (workspace.linear_weights[index] + slack * workspace.quadratic_weights[index])
    cost += term.distance_weight * min(slack, term.interval - slack)
    if workspace.risk_weights[index]:
        cost += workspace.risk_weights[index] * network.risk_decay[slack]
    if slack > term.span:
        excess_ticks = min(slack - term.span, term.interval - slack)
        cost += (
            penalty_scale
            * workspace.penalties[index]
            * (1 + network.violation_per_tick * excess_ticks)
        )
    return float(cost)


@compiled
def compute_violation(
    network: RailwayArrays,
    workspace: RailwayWorkspace,
    constraint_index: int,
    times: SolutionVector,
) -> float:
    """Return 0 if side constraint `constraint_index` holds, else a violation measure >= 1."""
    if constraint_index >= len(network.sum_constraints):
        return _compute_capacity_violation(
            network,
            workspace,
            network.capacity_constraints[constraint_index - len(network.sum_constraints)],
            times,
        )
    constraint, total = network.sum_constraints[constraint_index], 0
    for summand in network.summands[constraint.summand_start : constraint.summand_end]:
        total += summand.factor * compute_slack(summand, times) + summand.constant
    excess: int = max(constraint.lower - total, total - constraint.upper)
    return 1 + network.violation_per_tick * excess if excess > 0 else 0.0


@inlined
def _compute_capacity_violation(
    network: RailwayArrays, workspace: RailwayWorkspace, capacity: Record, times: SolutionVector
) -> float:
    """Return the violation of `capacity`, by a sweep line over the period.

    Each arrival at a full station counts 1, and the excess occupancy counts per subtick.
    """
    period, event_count, excess_occupancy = (
        network.period * network.subticks_per_tick,
        0,
        -capacity.limit,
    )
    for occupation in network.occupations[capacity.occupation_start : capacity.occupation_end]:
        first_start, length = compute_occupation_interval(network, occupation, times)
        for run_offset in range(0, network.period, occupation.interval):
            start = (first_start + run_offset * network.subticks_per_tick) % period
            excess_occupancy += (start + length) // period
            # The low bit marks an arrival, so a departure at the same time sorts first.
            _insert_sorted(workspace, event_count, 2 * start + 1)
            _insert_sorted(workspace, event_count + 1, 2 * ((start + length) % period))
            event_count += 2
    violation, previous_time, violation_per_subtick = (
        0.0,
        0,
        network.violation_per_tick / network.subticks_per_tick,
    )
    for event in workspace.occupancy_events[:event_count]:
        violation += max(excess_occupancy, 0) * (event // 2 - previous_time) * violation_per_subtick
        excess_occupancy += 2 * (event % 2) - 1
        violation += event % 2 * (excess_occupancy > 0)
        previous_time = event // 2
    violation += max(excess_occupancy, 0) * (period - previous_time) * violation_per_subtick
    return violation


@inlined
def compute_occupation_interval(
    network: RailwayArrays, occupation: Record, times: SolutionVector
) -> tuple[int, int]:
    """Return the start and duration of the first run of `occupation`, in subticks."""
    duration_before = _compute_max_summand(
        network, occupation.summand_start, occupation.summand_split, times
    )
    start = (
        times[occupation.node] + occupation.offset
    ) * network.subticks_per_tick - duration_before
    return start, duration_before + _compute_max_summand(
        network, occupation.summand_split, occupation.summand_end, times
    )


@inlined
def _compute_max_summand(
    network: RailwayArrays, start: int, end: int, times: SolutionVector
) -> int:
    """Return the maximum value of the summands with indices in [`start`, `end`)."""
    maximum = -(2**62)
    for summand in network.summands[start:end]:
        maximum = max(maximum, summand.factor * compute_slack(summand, times) + summand.constant)
    return maximum


@inlined
def _insert_sorted(workspace: RailwayWorkspace, position: int, event: int) -> None:
    """Insert `event` into the sorted first `position` entries of `occupancy_events`."""
    while position and workspace.occupancy_events[position - 1] > event:
        workspace.occupancy_events[position] = workspace.occupancy_events[position - 1]
        position -= 1
    workspace.occupancy_events[position] = event
