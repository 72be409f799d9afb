"""The record of a violated railway rule."""

from typing import NamedTuple

from ..check_result import Violation
from .model import Railway, RailwayEvent, Ticks


class RailwayViolation(NamedTuple):
    """A violated rule, with the events involved and the input location of the rule."""

    rule: str
    events: tuple[RailwayEvent, ...]
    excess: Ticks
    """Size of the violation: ticks, or a train count for platform, track and fleet rules."""
    message: str
    location: str

    def to_violation(self, railway: Railway) -> Violation:
        """Convert to a generic `Violation` that names the lines and stations of `railway`."""
        lines = dict.fromkeys(railway.get_direction(event).line for event in self.events)
        stations = dict.fromkeys(railway.get_stop(event).name for event in self.events)
        message = f"{self.message} ({self.location})" if self.location else self.message
        return Violation(self.location, (self.rule, *lines, *stations), message)
