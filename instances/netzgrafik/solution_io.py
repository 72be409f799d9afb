"""Read and write the solution of a drawing, which is a copy of the drawing with shifted times."""

import copy
import json
from fractions import Fraction
from pathlib import Path

from ..errors import InputError
from ..io.atomic_write import save_text
from ..periodic import Timetable
from ..railway.plan import ORIGIN_EVENT
from ..values import plain
from .model import NetzgrafikDrawing, Trainrun
from .problem import Netzgrafik
from .reader import read_drawing
from .sections import DirectedSection


def write_drawing(plan: Netzgrafik, timetable: Timetable, path: Path, format: str | None) -> None:
    """Write the drawing of `plan`, shifted by `timetable`, to `path`. `format` is ignored."""
    document = copy.deepcopy(plan.drawing.document)
    sections = document["trainrunSections"]
    shifted_legs = [leg for leg in plan.trainrun_by_leg if timetable[leg] % 60]
    for leg in shifted_legs:
        for key in leg.time_keys:
            time = (plan.drawing.section_times[leg.section_index][key] + timetable[leg]) % 60
            sections[leg.section_index][key]["time"] = plain(time)
    for trainrun in {plan.trainrun_by_leg[leg] for leg in shifted_legs}:
        for leg, times in plan.drawing.compute_unwrapped_times(trainrun, timetable).items():
            for key, time in zip(leg.time_keys, times, strict=True):
                time_record = sections[leg.section_index][key]
                if "consecutiveTime" in time_record:
                    time_record["consecutiveTime"] = plain(time)
    text = json.dumps(document, indent=2, ensure_ascii=False, default=float)
    save_text(path, text + "\n")


def read_drawing_shifts(plan: Netzgrafik, path: Path, format: str | None) -> Timetable:
    """Return each leg's shift from the drawing of `plan` to the one at `path`.

    Raises:
        InputError: If the trainruns or run times differ, or a shift is not in integer minutes.
    """
    baseline = plan.drawing
    solution = read_drawing(path)
    if _list_trainrun_signatures(solution) != _list_trainrun_signatures(baseline):
        raise InputError(
            f"{path}: its trainruns are not those of the problem: check it against itself"
        )
    timetable: Timetable = {ORIGIN_EVENT: 0}
    for trainrun in baseline.trainruns:
        for leg, shift in _compute_shifts(baseline, solution, trainrun).items():
            has_same_run_time = solution.compute_run_time(leg) == baseline.compute_run_time(leg)
            if shift.denominator > 1 or not has_same_run_time:
                raise InputError(
                    f"{path}: {leg.location}: its times have not moved by the same whole minutes: "
                    "check the file against itself"
                )
            timetable[leg] = int(shift) % plan.network.period
    return timetable


def _list_trainrun_signatures(
    drawing: NetzgrafikDrawing,
) -> list[tuple[list[list[DirectedSection]], int, Fraction]]:
    """Return the properties of each trainrun of `drawing` that a solution must preserve."""
    return [
        (trainrun.list_operated_directions(), trainrun.interval, trainrun.offset)
        for trainrun in drawing.trainruns
    ]


def _compute_shifts(
    baseline: NetzgrafikDrawing, solution: NetzgrafikDrawing, trainrun: Trainrun
) -> dict[DirectedSection, Fraction]:
    """Return the shift of each leg of `trainrun` from `baseline` to `solution`, in minutes."""
    baseline_times = baseline.compute_unwrapped_times(trainrun)
    solution_times = solution.compute_unwrapped_times(trainrun)
    shifts = {leg: solution_times[leg][0] - baseline_times[leg][0] for leg in baseline_times}
    if not trainrun.repeats_hourly:
        return shifts
    # The shifts of an hourly trainrun are defined only modulo 60. Select the hour in which locked
    # legs have shift 0 and mirrored legs have opposite shifts, as the network requires.
    first_direction, second_direction = sorted(
        trainrun.list_directions(), key=lambda legs: not any(map(baseline.is_locked, legs))
    )
    for legs in first_direction, second_direction:
        residuals = [shifts[leg] for leg in legs if baseline.is_locked(leg)]
        if legs is second_direction:
            residuals += [
                shifts[leg] + shifts[leg.reverse_direction()]
                for leg in legs
                if baseline.is_mirrored(leg)
            ]
        if residuals:
            for leg in legs:
                shifts[leg] -= 60 * round(residuals[0] / 60)
    return shifts
