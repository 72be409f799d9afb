"""Timetables and timings that also carry the platforms that a timetable file states."""

from collections.abc import Mapping

from ..periodic import Timetable
from .model import RailwayEvent, RailwayTiming

# The platforms that one run uses in successive periods.
type PlatformRotation = tuple[int, ...]
# For an event of run 0: the rotation of each run, in order of the event's time within the period.
type StatedPlatforms = Mapping[RailwayEvent, tuple[PlatformRotation, ...]]


class TimetableWithPlatforms(Timetable):
    """A timetable with stated `platforms`, which are checked and published in place of new ones."""

    def __init__(self, times: Timetable, platforms: StatedPlatforms) -> None:
        super().__init__(times)
        self.platforms = platforms


class TimingWithPlatforms(RailwayTiming):
    """The timing of a `TimetableWithPlatforms`."""

    def __init__(self, times: RailwayTiming, platforms: StatedPlatforms) -> None:
        super().__init__(times)
        self.platforms = platforms


def get_stated_platforms(times: Timetable | RailwayTiming) -> StatedPlatforms:
    """Return the platforms that `times` carries, which are none for a plain `dict`."""
    if isinstance(times, TimetableWithPlatforms | TimingWithPlatforms):
        return times.platforms
    return {}


def attach_stated_platforms(timing: RailwayTiming, timetable: Timetable) -> RailwayTiming:
    """Return `timing` with the stated platforms of `timetable`, if it has any."""
    platforms = get_stated_platforms(timetable)
    return TimingWithPlatforms(timing, platforms) if platforms else timing


def format_rotation(rotation: PlatformRotation) -> str:
    """Format `rotation` as "2", or as "1/2" for a run that alternates between two platforms."""
    return "/".join(map(str, rotation))
