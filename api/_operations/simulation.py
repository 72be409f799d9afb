"""Monte Carlo simulation of delays on one service day."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import fmean

from ..instances.gtfs.trip_instances import parse_time_window
from ..instances.io.fields import Field
from ..instances.limits import MAX_NUMBER, MAX_SIMULATED_DAYS
from ..instances.problem import BaseProblem
from ..instances.values import FilePath, to_native
from ..reports.operations.simulation import build_simulation_summary
from .defaults import DEFAULT_SIMULATED_DAYS, DEFAULT_WINDOW
from .inputs import TimetableInput, get_logger, list_input_files, load_service_day, to_optional_path
from .result import OperationsResult
lazy from ..search.runtime.kernel_loader import load_kernels_without_run
lazy from ..search.simulation.delay_propagation import build_precedence_constraints
lazy from ..search.simulation.kernel_loader import warm_up_kernels
lazy from ..search.simulation.passenger_groups import build_passenger_groups
lazy from ..search.simulation.simulator import DelaySimulator


@dataclass(frozen=True, kw_only=True)
class DelayStatistics(OperationsResult):
    """The effect of random delays on a timetable. Counts are means per simulated day.

    Its `tables` are `causes`, `places` and `connections_missed_most`.
    """

    day_count: int
    """The number of simulated days."""
    punctuality_percent: float
    """The percentage of arrivals that are less than 3 minutes late."""
    passenger_count: float
    """The passengers who depart within the window."""
    connection_count: float
    """The transfers that those passengers plan to make."""
    missed_connection_count: float
    """The planned transfers that they miss."""
    planned_journey_minutes: float
    """The mean journey time with no delays."""
    mean_journey_minutes: float
    """The mean journey time over all simulated days."""
    daily_delay_minutes: tuple[float, ...] = field(repr=False)
    """The mean delay per passenger on each simulated day."""


def simulate_delays(
    source: FilePath | BaseProblem,
    timetable: TimetableInput | None = None,
    *,
    date: str | datetime.date | None = None,
    walk: float | None = None,
    service_day: str | None = None,
    days: int = DEFAULT_SIMULATED_DAYS,
    seed: int = 0,
    mean_delay: float | None = None,
    delays_per_hour: float | None = None,
    demand: FilePath | None = None,
    window: str = DEFAULT_WINDOW,
    reserve: float | None = None,
    on_message: Callable[[str], None] | None = None,
) -> DelayStatistics:
    """Simulate a timetable under small random delays, as `clockface simulate` does.

    Args:
        source: As for `plan_vehicles`.
        timetable: As for `plan_vehicles`.
        date: As for `plan_vehicles`.
        walk: As for `plan_vehicles`.
        service_day: As for `plan_vehicles`.
        days: The number of days to simulate.
        seed: The seed of the delays. The result does not depend on the number of cores.
        mean_delay: The mean minutes of a delay. The default is the line plan's setting, or 2.
        delays_per_hour: The mean number of delays per hour of running. The default is the line
            plan's setting, or 1.
        demand: For a feed: a table of passengers between stops. The default is synthetic demand.
        window: The hours in which passengers depart.
        reserve: The percentage of its running time that a late train can recover. The default is
            the line plan's setting, or 5.
        on_message: Called with each progress message, such as that kernels are being compiled.

    Raises:
        InputError: If an argument or an input file is invalid.
    """
    days = Field(to_native(days), "the days").whole(1, MAX_SIMULATED_DAYS)
    seed = Field(to_native(seed), "the seed").whole(0, MAX_NUMBER)
    window_seconds = parse_time_window(window)
    demand_path = to_optional_path("demand", demand)
    day = load_service_day(source, timetable, date, walk, service_day)
    delay_model = day.delay_model.apply_overrides(mean_delay, delays_per_hour, reserve)
    log = get_logger(on_message)
    groups = build_passenger_groups(day, demand_path, window_seconds, log)
    precedences = build_precedence_constraints(day)
    load_kernels_without_run(warm_up_kernels, "the simulation", log)
    simulation = DelaySimulator(day, precedences, groups, delay_model).simulate_days(days, seed)
    return DelayStatistics(
        day_count=simulation.day_count,
        punctuality_percent=float(100 * simulation.punctual_fraction),
        passenger_count=simulation.passenger_count,
        connection_count=simulation.connection_count,
        missed_connection_count=float(sum(simulation.missed_transfers_by_site.values())),
        planned_journey_minutes=simulation.planned_journey_minutes,
        mean_journey_minutes=simulation.planned_journey_minutes
        + fmean(simulation.daily_delay_minutes),
        daily_delay_minutes=tuple(simulation.daily_delay_minutes),
        files=list_input_files(day, demand_path),
        _summary=build_simulation_summary(day.name, simulation),
    )
