"""The `Netzgrafik` problem type, and detection of drawing files."""

import re
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..io.format_detection import is_json
from ..io.json_codec import read_json
from ..io.text import read_text_prefix
from ..periodic import Timetable
from ..railway.model import Railway, RailwayEvent, RailwayTiming, Ticks
from ..railway.plan import RailwayPlan
from .builder import compute_drawing_timing, get_event_leg
from .model import NetzgrafikDrawing
from .postprocess import revert_unneeded_shifts
from .sections import DirectedSection
from .violations import (
    BaselineTolerance,
    iter_drawing_violations,
    iter_remaining_baseline_violations,
)


def is_drawing(path: Path) -> bool:
    """Return whether `path` is a JSON file with the keys of a Netzgrafik-Editor export."""
    if not is_json(path):
        return False
    if re.search(r'"(trainrunSections|betriebspunktName)"\s*:', read_text_prefix(path)):
        return True
    with suppress(InputError):  # The reader of the file reports invalid JSON.
        document = read_json(path)
        return isinstance(document, dict) and "trainrunSections" in document
    return False


class NetzgrafikConnection(NamedTuple):
    """A transfer from the end of `feeder_leg` to the start of `onward_leg`.

    Attributes:
        slack: The baseline departure minus the arrival and the connection time, in minutes.
        interval: The greatest common divisor of the two trainruns' intervals, in minutes.
    """

    feeder_leg: DirectedSection
    onward_leg: DirectedSection
    slack: Fraction
    interval: int


class Netzgrafik(RailwayPlan):
    """A drawing as a network whose events are legs, and whose times are shifts in integer minutes.

    The baseline timetable is therefore all zeros. Travel times and fractions of minutes never
    change, and a violation in the baseline may move but must not grow.

    Attributes:
        baseline_leg_times: The baseline departure and arrival of each leg, with the editor's hours.
    """

    connections: list[NetzgrafikConnection]

    def __init__(self, drawing: NetzgrafikDrawing, railway: Railway, name: str) -> None:
        super().__init__(railway.period, railway.minutes_per_tick, name)
        self.drawing = drawing
        self.railway = railway
        self.trainrun_by_leg = drawing.trainrun_by_leg
        self.baseline_leg_times = {
            leg: times
            for trainrun in drawing.trainruns
            for leg, times in drawing.compute_unwrapped_times(trainrun).items()
        }
        self.baseline_tolerance = BaselineTolerance(
            iter_drawing_violations(drawing, railway, railway.baseline_timing)
        )

    def compute_timing(self, timetable: Timetable) -> RailwayTiming:
        """Return the times that the editor would read after the shifts in `timetable`."""
        return compute_drawing_timing(self.drawing, timetable)

    def locate_event(self, event: RailwayEvent) -> tuple[DirectedSection, Ticks]:
        """Return the leg of `event`, and the baseline time to which the leg's shift is added."""
        baseline_time = self.railway.baseline_timing[event._replace(run_index=0)]
        return get_event_leg(self.drawing, event), baseline_time

    def list_timetable_warnings(self, timetable: Timetable) -> list[str]:
        """Return a warning for each category of baseline violation that `timetable` retains."""
        violations = iter_remaining_baseline_violations(
            self.drawing, self.railway, self.compute_timing(timetable), self.baseline_tolerance
        )
        return [
            f"in this timetable, as in today's, {heading}: {details}"
            for heading, details in violations
        ]

    def postprocess_timetable(self, timetable: Timetable) -> Timetable:
        """Revert the shifts of `timetable` that do not improve the objective."""
        return revert_unneeded_shifts(self, self.drawing, timetable)

    def compute_mean_wait(self, connection: NetzgrafikConnection, relative_shift: int) -> Fraction:
        """Return the wait of `connection` in minutes, averaged over the feeder's runs.

        `relative_shift` is the onward leg's shift minus the feeder leg's.
        """
        mean_extra_wait = Fraction(
            self.trainrun_by_leg[connection.onward_leg].interval - connection.interval, 2
        )
        return (connection.slack + relative_shift) % connection.interval + mean_extra_wait
