"""The meanings of durations: the default unit and the expected range of each column and option."""

from typing import Literal, NamedTuple

from .times import SECONDS_PER_DAY

_MINUTE = 60
_HOUR = 3600


class DurationMeaning(NamedTuple):
    """The meaning of a column or an option that holds a duration.

    The two ranges decide whether a value such as `1:05` is h:mm or m:ss. They reject no value whose
    format is known. With the default ranges, such a value needs a unit, unless `default_unit` is
    "h".
    """

    default_unit: Literal["s", "min", "h"] = "min"
    """The unit of a number for which neither the cell nor its header states one."""
    plausible_seconds: range = range(1, 10**9)
    """A format that gives a value outside this range is excluded."""
    typical_seconds: range = range(1, 10**9)
    """A format that gives values inside this range is preferred."""


def _define_meaning(
    min_plausible: int, min_typical: int, max_typical: int, max_plausible: int
) -> DurationMeaning:
    """Return a meaning in minutes. The arguments are inclusive bounds in seconds."""
    return DurationMeaning(
        "min", range(min_plausible, max_plausible + 1), range(min_typical, max_typical + 1)
    )


RUN = _define_meaning(15, 30, 2 * _HOUR - 1, 12 * _HOUR)
DWELL = _define_meaning(5, 10, 15 * _MINUTE - 1, 2 * _HOUR)
TURNAROUND = _define_meaning(30, _MINUTE, 2 * _HOUR - 1, 12 * _HOUR)
HEADWAY = _define_meaning(10, 30, 20 * _MINUTE, _HOUR - 1)
MARGIN = _define_meaning(5, 10, 15 * _MINUTE - 1, _HOUR - 1)
TRANSFER = _define_meaning(10, 20, 30 * _MINUTE - 1, 2 * _HOUR)
WAIT = _define_meaning(15, _MINUTE, _HOUR, 12 * _HOUR)
PERIOD = _define_meaning(2 * _MINUTE, 10 * _MINUTE, 4 * _HOUR, SECONDS_PER_DAY)
INTERVAL = _define_meaning(_MINUTE, 2 * _MINUTE, 2 * _HOUR, SECONDS_PER_DAY)
SYMMETRY_AXIS = _define_meaning(15, 30, _HOUR - 1, 12 * _HOUR)
MEAN_DELAY = _define_meaning(10, 20, 20 * _MINUTE - 1, 2 * _HOUR)
DELAY = _define_meaning(_MINUTE, _MINUTE, 4 * _HOUR, SECONDS_PER_DAY)
EMPTY_RUN = _define_meaning(_MINUTE, 2 * _MINUTE, 5 * _HOUR, SECONDS_PER_DAY)
TIMETABLE_TIME = _define_meaning(_MINUTE, _MINUTE, SECONDS_PER_DAY, 14 * SECONDS_PER_DAY)
TIME_LIMIT = DurationMeaning("s")

_NAMES_BY_MEANING = {
    RUN: ("run", "max run", "run back", "max run back"),
    DWELL: ("dwell", "max dwell", "dwell back", "max dwell back"),
    TURNAROUND: ("turnaround", "max turnaround", "layover"),
    HEADWAY: ("headway",),
    MARGIN: ("crossing margin", "clearing time", "tolerance"),
    TRANSFER: ("time", "transfer time"),
    WAIT: ("max wait", "max shift", "change penalty"),
    PERIOD: ("period",),
    INTERVAL: ("every",),
    SYMMETRY_AXIS: ("symmetry",),
    MEAN_DELAY: ("mean delay",),
    DELAY: ("delay",),
    TIMETABLE_TIME: ("arrival", "departure"),
}
STANDARD_MEANINGS = frozendict(
    {name: meaning for meaning, names in _NAMES_BY_MEANING.items() for name in names}
)
"""The meaning of each column and setting that holds a time, unless its `Column` has another."""
