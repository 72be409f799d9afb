"""Read a drawing into a railway and a network, and warn of the violations in its baseline."""

import math
import warnings
from pathlib import Path

from ..errors import InputError, InputWarning
from ..io.json_codec import read_json
from ..railway.model import ServiceSettings, parse_service_day
from .builder import build_railway
from .model import NetzgrafikDrawing
from .network import build_netzgrafik_network
from .problem import Netzgrafik
from .rule_inference import infer_couplings, infer_spacings
from .violations import iter_remaining_baseline_violations

MAX_PERIOD_MINUTES = 1440


def read_drawing(path: Path) -> NetzgrafikDrawing:
    """Parse the drawing at `path`, without building its network."""
    document = read_json(path)
    try:
        return NetzgrafikDrawing(document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_netzgrafik(path: Path, untie: bool = False, service_day: str | None = None) -> Netzgrafik:
    """Read a drawing as a problem, with an `InputWarning` per category of baseline violation.

    Args:
        path: The JSON file that the editor exported.
        untie: If true, infer no couplings or even spacings from the baseline.
        service_day: The time range in which runs start, such as "05:00-23:00".
    """
    drawing = read_drawing(path)
    try:
        plan = _build_plan(drawing, path.stem, untie)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    plan.files = (path.absolute(),)
    railway = plan.railway
    if service_day is not None:
        railway.service = ServiceSettings(parse_service_day(service_day))
    for heading, details in iter_remaining_baseline_violations(
        drawing, railway, railway.baseline_timing, plan.baseline_tolerance
    ):
        # `plan.input_warnings` omits these, because a report lists only the violations that
        # remain in its own timetable.
        message = f"{path}: {heading}, which is made no worse: {details}"
        warnings.warn(message, InputWarning, stacklevel=4)
    return plan


def _build_plan(drawing: NetzgrafikDrawing, name: str, untie: bool) -> Netzgrafik:
    """Build the problem of `drawing`. Its period is a multiple of 60 and of every interval."""
    if not drawing.trainruns:
        raise InputError("there are no trainruns in the drawing")
    period = math.lcm(60, *(trainrun.interval for trainrun in drawing.trainruns))
    if period > MAX_PERIOD_MINUTES:
        raise InputError(
            f"the frequencies repeat only after {period:,} minutes, but the period must be at most "
            f"{MAX_PERIOD_MINUTES:,} minutes"
        )
    railway = build_railway(drawing, period)
    if not untie:
        railway.couplings = list(infer_couplings(railway))
        railway.spacings = infer_spacings(railway)
    plan = Netzgrafik(drawing, railway, name)
    build_netzgrafik_network(plan)
    return plan
