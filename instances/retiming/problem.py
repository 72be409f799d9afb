"""The problem of shifting a feed's trips by multiples of a minute, to minimise journey time."""

import datetime
from pathlib import Path
from typing import NoReturn

from ..arrays import Int64Array
from ..errors import InputError
from ..problem import Problem, Transformation
from ..values import EventTimes
lazy from ..gtfs.trip_instances import RunKey, TripInstances
lazy from .evaluation import JourneyEvaluator
lazy from .fleet import FleetLimits
lazy from .shift_groups import ShiftGroups

Shifts = dict["RunKey", int]  # quoted, because resolving the name would load NumPy


class RetimingProblem(Problem[Shifts]):
    """A retiming problem. A solution maps run keys to shifts in seconds, and the baseline is empty.

    A run key is a trip ID, or (trip ID, start time in seconds) for a trip with frequencies.
    """

    def __init__(
        self,
        *,
        trip_instances: TripInstances,
        date: datetime.date,
        window: tuple[int, int],
        max_shift_seconds: int,
        shift_groups: ShiftGroups,
        evaluator: JourneyEvaluator,
        fleet: FleetLimits,
        constraints: Int64Array,
        files: tuple[Path, ...],
    ) -> None:
        """Assemble a problem from its parts.

        Args:
            trip_instances: The runs of the feed on `date`.
            date: The service date that is scored.
            window: The start and end, in seconds, of the period in which movable runs start.
            max_shift_seconds: The maximum absolute shift of a run, in seconds.
            shift_groups: The runs that move together, and the bounds of their shifts.
            evaluator: The evaluator of the objective.
            fleet: The vehicle counts that a solution must not increase.
            constraints: Rows of (kind, early run, late run, slack in seconds, stop). Each requires
                `shifts[early run] - shifts[late run] <= slack`.
            files: The absolute paths of the input files.
        """
        self.trip_instances = trip_instances
        self.date = date
        self.window = window
        self.max_shift_seconds = max_shift_seconds
        self.group_runs = shift_groups.group_runs
        self.run_groups = shift_groups.run_groups
        self.min_shifts = shift_groups.min_shifts
        self.max_shifts = shift_groups.max_shifts
        self.evaluator = evaluator
        self.fleet = fleet
        self.constraints = constraints
        self.files = files
        self.run_index_by_key = {
            trip_instances.get_run_key(run): run for run in range(len(trip_instances.trip_indices))
        }

    def _get_baseline(self) -> Shifts:
        return {}


def build_transformation(
    problem: RetimingProblem, pins: EventTimes | None
) -> Transformation[Shifts]:
    """Return the identity transformation of `problem`. Non-empty `pins` raise `InputError`."""
    if pins:
        reject_pins()
    return Transformation(problem, baseline={})


def reject_pins(*_: object) -> NoReturn:
    """Raise `InputError`, because a feed does not support pins."""
    raise InputError("a feed takes no pins: use --hold, --window or --max-shift")
