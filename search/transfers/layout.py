"""Conversion of a transfer problem and its solutions to the kernels' flat arrays."""

import math
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ...instances.cancellation import checkpoint
from ...instances.transfers import Service, TransferProblem
from ...instances.transfers.checker import parse_services
from ...instances.transfers.problem import Services
from ..kernels.arrays import SolutionVector
from .kernels.arrays import DELAY_SLOT_DTYPE, LINE_DTYPE, TERM_DTYPE, TransferArrays


class TransferLayoutParameters(NamedTuple):
    """Tuning values that determine the sizes of the arrays."""

    landmarks_per_line: int = 4
    """Number of transfers per line that measure the similarity of solutions."""
    max_extra_dwell: int = 600
    """Cap on a line's total extra dwell, which bounds the time of the dwell dynamic program."""


LAYOUT_PARAMETERS = TransferLayoutParameters()


class TransferLayout:
    """The arrays of a problem (`network`), and a codec for solution vectors of size `length`."""

    def __init__(self, problem: TransferProblem) -> None:
        self._problem = problem
        lines = problem.lines
        slot_counts = (len(line.stops) + 1 for line in lines)
        self._slot_offsets = [*accumulate(slot_counts, initial=len(lines))]
        headway_weights = [float(line.passengers) / 2 for line in lines]
        term_rows = []
        for transfer in problem.transfers:
            checkpoint()
            feeder_line, onward_line = transfer.feeder_line, transfer.onward_line
            arrival_slot = self._slot_offsets[feeder_line] + transfer.feeder_stop
            departure_slot = self._slot_offsets[onward_line] + transfer.onward_stop + 1
            slack = problem.compute_planned_slack(transfer)
            passengers = float(transfer.passengers)
            term_rows += [
                (departure_slot, arrival_slot, onward_line, feeder_line, slack, 1, passengers),
                (arrival_slot, departure_slot, feeder_line, onward_line, slack, -1, passengers),
            ]
            headway_weights[onward_line] += passengers / 2
        terms = np.array(sorted(term_rows), TERM_DTYPE)

        slots = np.zeros(self._slot_offsets[-1], DELAY_SLOT_DTYPE)
        term_offsets = terms["slot"].searchsorted(np.arange(len(slots) + 1))
        slots["terms_start"], slots["terms_end"] = term_offsets[:-1], term_offsets[1:]
        line_rows = []
        for line, slots_start, headway_weight in zip(
            lines, self._slot_offsets, headway_weights, strict=False
        ):
            slots_end = slots_start + 1 + len(line.stops)
            stop_slots = slice(slots_start + 1, slots_end)
            slots["max_extra_dwell"][stop_slots] = [stop.max_extra_dwell for stop in line.stops]
            slots["passengers_aboard"][stop_slots] = [float(stop.aboard) for stop in line.stops]
            line_rows.append(
                (
                    line.headways[0],
                    line.headways[-1],
                    slots_start,
                    slots_end,
                    min(line.max_total_extra_dwell, LAYOUT_PARAMETERS.max_extra_dwell),
                    term_offsets[slots_start],
                    term_offsets[slots_end],
                    headway_weight,
                )
            )
        line_array = np.array(line_rows, LINE_DTYPE)

        headways = np.arange(line_array["max_headway"].max() + 1, dtype=np.uint16)
        onward_terms = np.flatnonzero(terms["sign"] > 0)
        ranked_terms = onward_terms[np.argsort(-terms["passengers"][onward_terms], kind="stable")]
        min_headways = line_array["min_headway"]
        cost_ranges = terms["passengers"] * np.minimum(
            min_headways[terms["line"]], min_headways[terms["neighbour_line"]]
        )
        # A cost that is uniform over a range of width w has the variance w**2 / 12.
        cost_scale = math.sqrt(cost_ranges @ cost_ranges / (12 * len(lines))) or 1.0
        landmark_count = LAYOUT_PARAMETERS.landmarks_per_line * len(lines)
        landmarks = ranked_terms[:landmark_count].astype(np.uint32)
        self.network = TransferArrays(
            line_array, slots, terms, landmarks, np.gcd.outer(headways, headways), cost_scale
        )
        # The last element is always 0, and is the reference for the landmark phases.
        self.length = len(slots) + len(landmarks) + 1

    def encode_solution(self, solution: Services) -> SolutionVector:
        """Return the vector of `solution`, clamping headways and extra dwells to their limits."""
        times = np.zeros(self.length, np.int32)
        for line_index, service in enumerate(parse_services(self._problem, solution)):
            line = self.network.lines[line_index]
            slots = slice(line["slots_start"], line["slots_end"])
            headway = min(max(service.headway, line["min_headway"]), line["max_headway"])
            extra_dwells = np.minimum(
                [0, *service.extra_dwell], self.network.delay_slots["max_extra_dwell"][slots]
            )
            times[line_index] = headway
            times[slots] = service.offset % headway + np.minimum(
                extra_dwells.cumsum(), line["max_extra_dwell"]
            )
        return times

    def decode_solution(self, times: SolutionVector) -> Services:
        """Return the services that the vector `times` represents."""
        values, offsets = times.tolist(), self._slot_offsets
        return {
            line.id: Service.from_delays(values[index], values[offsets[index] : offsets[index + 1]])
            for index, line in enumerate(self._problem.lines)
        }
