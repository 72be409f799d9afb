"""The prices of moving away from today's timetable: for shifts, and for extra vehicles."""

import math
from fractions import Fraction
from typing import NamedTuple

from ..railway.fleet import iter_circulations
from ..railway.model import Railway, RailwayActivity, RailwayTiming
from ..railway.plan import ORIGIN_EVENT
from ..railway.side_constraints import PeriodicGap
from ..values import plain
from .problem import LinePlan
from .settings import LinePlanSettings


class BaselinePriceParameters(NamedTuple):
    """Tuning values of the prices that apply if a plan has no setting `shift price`."""

    minutes_per_passenger: Fraction = Fraction(1, 2)
    """The gain per passenger that pays for moving the whole timetable by one minute."""
    min_shift_price: Fraction = Fraction(1, 100)
    """The shift price of a plan with almost no passengers."""
    extra_vehicle_shift_minutes: int = 10
    """An extra vehicle costs as much as moving an average line by this many minutes."""


BASELINE_PRICE_PARAMETERS = BaselinePriceParameters()


class BaselinePrices(NamedTuple):
    """The prices in passenger minutes of one departure's shift by a minute, and of a vehicle."""

    shift: Fraction
    extra_vehicle: Fraction


def select_baseline_prices(plan: LinePlan, settings: LinePlanSettings) -> BaselinePrices:
    """Return the shift price in `settings`, or else defaults that scale with `plan`."""
    if settings.shift_price is not None:
        return BaselinePrices(settings.shift_price, Fraction(0))
    parameters = BASELINE_PRICE_PARAMETERS
    directions = plan.railway.directions
    departure_count = sum(
        direction.frequency
        for direction in directions
        for stop in direction.stops[:-1]
        if not stop.is_passed
    )
    exact_price = parameters.minutes_per_passenger * plan.passenger_count / departure_count
    # Two significant digits keep the grid of objective values coarse.
    shift_price = max(round(Fraction(f"{float(exact_price):.2g}"), 2), parameters.min_shift_price)
    if settings.vehicle_price:
        return BaselinePrices(shift_price, Fraction(0))
    departures_per_line = departure_count // len({direction.line for direction in directions})
    return BaselinePrices(
        shift_price, shift_price * departures_per_line * parameters.extra_vehicle_shift_minutes
    )


def describe_default_prices(plan: LinePlan, settings: LinePlanSettings) -> str:
    """Return the note that states the prices of `plan`, whose `settings` give no shift price."""
    prices = select_baseline_prices(plan, settings)
    text = f"moving one departure by a minute from today's costs {plain(prices.shift):,}"
    text += " passenger minutes"
    if prices.extra_vehicle:
        text += f", and an avoidable extra vehicle {plain(prices.extra_vehicle):,}"
    return f"{text}: for another value, or 0 for no price, give the setting 'shift price'"


def add_baseline_prices(plan: LinePlan, settings: LinePlanSettings) -> None:
    """Add the costs of shifts and of extra vehicles to `plan`, at the prices for `settings`."""
    railway = plan.railway
    prices = select_baseline_prices(plan, settings)
    shift_cost = prices.shift * plan.minutes_per_tick / plan.objective_scale
    for event, time in railway.baseline_timing.items():
        if shift_cost and event.kind == "departure":
            direction = railway.get_direction(event)
            old_interval = railway.baseline_intervals[direction.index]
            gap = PeriodicGap(
                ORIGIN_EVENT, event, int(time), math.gcd(direction.interval, old_interval)
            )
            # Added and withdrawn trains do not move.
            train_count = Fraction(railway.period, max(direction.interval, old_interval))
            plan.side_constraints.shift_costs.append((shift_cost * train_count, gap))
    if prices.extra_vehicle:
        _add_extra_vehicle_costs(plan, prices.extra_vehicle)


def _add_extra_vehicle_costs(plan: LinePlan, price: Fraction) -> None:
    """Charge `price` for each vehicle that a circulation of `plan` takes above its minimum.

    A circulation whose lines take more than that minimum today is exempt, so that keeping today's
    timetable costs nothing.
    """
    assert plan.baseline is not None
    railway = plan.railway
    old_plan = plan.baseline.plan
    old_timing = old_plan.compute_timing(plan.baseline.timetable)
    old_fleets = [
        (
            _get_line_names(old_plan.railway, activities),
            _count_cycle_vehicles(activities, old_timing),
        )
        for activities in iter_circulations(old_plan.railway)
    ]
    for activities in iter_circulations(railway):
        interval = activities[-1].interval
        min_count = math.ceil(Fraction(sum(activity.lower for activity in activities), interval))
        line_names = _get_line_names(railway, activities)
        if sum(count for old_names, count in old_fleets if old_names & line_names) > min_count:
            continue
        gaps = [
            PeriodicGap(source, target, int(lower), gap_interval)
            for source, target, lower, _, gap_interval in activities
        ]
        plan.side_constraints.gap_costs += [
            (price / interval / plan.objective_scale, gap) for gap in gaps
        ]
        min_duration = sum(gap.lower for gap in gaps)
        plan.side_constraints.gap_cost_bound_surplus += (
            price * (min_count - Fraction(min_duration, interval)) / plan.objective_scale
        )
        plan.objective_offset -= price * min_count
        plan.vehicle_cost_offset -= price * min_count


def _get_line_names(railway: Railway, activities: list[RailwayActivity]) -> set[str]:
    return {railway.get_direction(activity.source).line for activity in activities}


def _count_cycle_vehicles(activities: list[RailwayActivity], timing: RailwayTiming) -> int:
    """Return the vehicles that the circulation `activities` takes in `timing`."""
    duration = sum(activity.compute_duration(timing) for activity in activities)
    return round(Fraction(duration, activities[-1].interval))
