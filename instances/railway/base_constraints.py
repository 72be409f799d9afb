"""Conversion of constraints on railway events to constraints on the events of a plan's network."""

import math
from fractions import Fraction

from ..explanation import Requirement
from .model import RailwayActivity, RailwayEvent, Ticks
from .plan import RailwayPlan
from .side_constraints import PeriodicGap


class BaseConstraintBuilder:
    """The operations that all builders of the constraints of `plan` share."""

    def __init__(self, plan: RailwayPlan) -> None:
        self._plan = plan
        self._railway = plan.railway

    def add_periodic_constraint(
        self,
        source_event: RailwayEvent,
        target_event: RailwayEvent,
        lower: Ticks,
        upper: Ticks,
        interval: int,
        kind: str,
        requirement: Requirement,
    ) -> None:
        """Bound the gap between two railway events to [`lower`, `upper`] modulo `interval`."""
        (source, source_offset), (target, target_offset) = map(
            self._plan.locate_event, (source_event, target_event)
        )
        lower, upper = (
            math.ceil(lower + source_offset - target_offset),
            math.floor(upper + source_offset - target_offset),
        )
        self._plan.add_periodic_constraint(
            source, target, lower, upper, interval, kind, requirement
        )

    def _build_gap(self, activity: RailwayActivity) -> tuple[PeriodicGap, Fraction]:
        """Return the network gap of `activity`, and the ticks to add to it to get the duration."""
        (source, source_offset), (target, target_offset) = map(
            self._plan.locate_event, activity[:2]
        )
        # Railway events that map to the same network event have a constant gap.
        lower = math.ceil(activity.lower + source_offset - target_offset) if source != target else 0
        return PeriodicGap(source, target, lower, activity.interval), Fraction(
            target_offset - source_offset
        )

    def _format_directions(self, *events: RailwayEvent) -> str:
        return " and ".join(str(self._railway.get_direction(event)) for event in events)
