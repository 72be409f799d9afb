"""The signal plan problem: minimise the waiting time or maximise the minimum reserve."""

import functools
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from ..documents.problem import DocumentProblem
from ..errors import format_value
from ..io.fields import Field, Id, build_id_index
from ..limits import MAX_CYCLE, MAX_FLOWS
from ..objective_grid import EnumeratedGrid, Grid
from ..problem import Problem
from ..values import JsonObject, plain, to_lossless_number


class Green(NamedTuple):
    """A flow's green interval, which may wrap around the end of the cycle."""

    start: int
    """Start time, in seconds from the beginning of the cycle."""
    seconds: int
    """Duration, in seconds."""


class TrafficFlow(NamedTuple):
    """A traffic stream, with rates in vehicles per second and greens in seconds."""

    id: Id
    intensity: Fraction
    saturation: Fraction
    min_green: int
    demand_green: Fraction
    """Green time needed to discharge one cycle's arrivals, plus one second."""

    @property
    def required_green(self) -> int:
        """Minimum feasible green time, in seconds."""
        return max(self.min_green, math.ceil(self.demand_green))

    @property
    def weight(self) -> Fraction:
        """Coefficient of the squared red time in the waiting time per cycle."""
        return self.intensity * self.saturation / (self.saturation - self.intensity) / 2

    def compute_reserve(self, green: int) -> float:
        """Return the ratio of `green`, in seconds, to `demand_green`."""
        return plain(green / self.demand_green)


Greens = dict[Id, Green]
"""Mapping from flow id to its green interval."""


class SignalPlanProblem(DocumentProblem, Problem[Greens]):
    """Assignment of one green per cycle to each flow. A solution maps flow ids to `Green`s.

    Args:
        cycle: Cycle time, as an integer number of seconds.
        flows: Records with an `id`, an `intensity` and a `saturation` in vehicles per second, and
            an optional `min_green`.
        phases: Lists of ids, in the order in which conflicting flows get their greens.
        intergreens: Records with the `seconds` between the end of the flow `from` and the next
            start of the flow `to`. Only these pairs conflict.
        objective: `waiting` minimises the waiting time, and `max-min` maximises the minimum
            reserve.
    """

    KIND = "signal-plan"

    def __init__(
        self,
        cycle: int,
        flows: Sequence[Mapping[str, Any]],
        phases: Sequence[Sequence[Id]],
        intergreens: Sequence[Mapping[str, Any]],
        *,
        objective: str = "waiting",
    ) -> None:
        self.cycle = Field(cycle, "cycle").whole(1, MAX_CYCLE)
        self.objective = Field(objective, "objective").among("objective", ("waiting", "max-min"))
        self.is_maximised = self.objective == "max-min"
        flow_fields = Field(flows, "flows").items(MAX_FLOWS, 1)
        self.flows = tuple(map(self._parse_flow, flow_fields))
        index_by_id = build_id_index(field["id"] for field in flow_fields)
        self.phases = [
            sorted(
                {index_by_id[field.among("flow", index_by_id)] for field in phase.items(MAX_FLOWS)}
            )
            for phase in Field(phases, "phases").items(MAX_FLOWS, 1)
        ]
        self.first_phases = [
            self._find_first_phase(index, field) for index, field in enumerate(flow_fields)
        ]
        self.intergreens: dict[tuple[int, int], int] = {}  # Seconds, by pair of flow indices.
        self.intergreen_paths: dict[tuple[int, int], str] = {}
        for field in Field(intergreens, "intergreens").items(MAX_FLOWS**2):
            field.record("from to seconds")
            from_flow, to_flow = (
                index_by_id[field[key].among("flow", index_by_id)] for key in ("from", "to")
            )
            if any(from_flow in phase and to_flow in phase for phase in self.phases):
                names = " and ".join(
                    format_value(self.flows[index].id) for index in (from_flow, to_flow)
                )
                raise field.error(f"flows {names} are in the same phase, so they cannot conflict")
            first_path = self.intergreen_paths.setdefault((from_flow, to_flow), field.path)
            if first_path != field.path:
                raise field.error(
                    f"duplicate intergreen: this 'from' and 'to' are already in {first_path}"
                )
            self.intergreens[from_flow, to_flow] = field["seconds"].whole(0, MAX_CYCLE)
        # A conflict is symmetric, so the reverse direction defaults to an intergreen of 0.
        for (from_flow, to_flow), path in list(self.intergreen_paths.items()):
            self.intergreens.setdefault((to_flow, from_flow), 0)
            self.intergreen_paths.setdefault((to_flow, from_flow), path)

    def is_in_next_cycle(self, from_flow: int, to_flow: int) -> bool:
        """Return True if the green of `to_flow` that follows `from_flow` is in the next cycle."""
        return self.first_phases[to_flow] < self.first_phases[from_flow]

    def get_clearance(self, from_flow: int, to_flow: int) -> int:
        """Return the minimum seconds from the end of `from_flow` to the start of `to_flow`.

        Both times lie on one pass through the phases, so the result can be negative.
        """
        intergreen = self.intergreens[from_flow, to_flow]
        return intergreen - self.cycle if self.is_in_next_cycle(from_flow, to_flow) else intergreen

    def build_solution(self, starts: Sequence[int], greens: Sequence[int]) -> dict[Id, Green]:
        """Return the plan with the unrolled `starts` and durations `greens`, shifted to time 0."""
        origin = min(starts)
        return {
            flow.id: Green((start - origin) % self.cycle, green)
            for flow, start, green in zip(self.flows, starts, greens, strict=True)
        }

    @functools.cached_property
    def grid(self) -> Grid:
        if not self.is_maximised:
            return Grid.from_fractions(flow.weight for flow in self.flows)
        max_reserve = min(flow.compute_reserve(self.cycle) for flow in self.flows)
        reserves = (
            flow.compute_reserve(green) for flow in self.flows for green in range(self.cycle + 1)
        )
        return EnumeratedGrid(-reserve for reserve in reserves if reserve <= max_reserve)

    def to_dict(self) -> JsonObject:
        """Return the constructor arguments, which are also the keys of the JSON document."""
        ids = [flow.id for flow in self.flows]
        return {
            "cycle": self.cycle,
            "objective": self.objective,
            "flows": [
                {
                    "id": id,
                    "intensity": to_lossless_number(intensity),
                    "saturation": to_lossless_number(saturation),
                    "min_green": min_green,
                }
                for id, intensity, saturation, min_green, _ in self.flows
            ],
            "phases": [[ids[flow] for flow in phase] for phase in self.phases],
            "intergreens": [
                {"from": ids[from_flow], "to": ids[to_flow], "seconds": seconds}
                for (from_flow, to_flow), seconds in self.intergreens.items()
            ],
        }

    def _parse_flow(self, field: Field) -> TrafficFlow:
        """Validate the flow record in `field`, and derive its `demand_green`."""
        field.record("id intensity saturation", "min_green")
        intensity, saturation = field["intensity"].number(), field["saturation"].number()
        if intensity >= saturation:
            raise field["intensity"].error(
                f"must be below the saturation of {plain(saturation)}, got {plain(intensity)}: "
                "the queue would never clear"
            )
        demand_green = intensity * self.cycle / saturation + 1
        return TrafficFlow(
            field["id"].name(),
            intensity,
            saturation,
            field.get("min_green", 0).whole(),
            demand_green,
        )

    def _find_first_phase(self, flow: int, field: Field) -> int:
        """Return the phase in which `flow` turns green. Its phases must be cyclically adjacent."""
        is_green = [flow in phase for phase in self.phases]
        start_phases = [
            index for index in range(len(is_green)) if is_green[index] and not is_green[index - 1]
        ]
        if not any(is_green) or len(start_phases) > 1:
            reason = "in phases that are not consecutive" if start_phases else "in no phase"
            raise field.error(f"flow {format_value(self.flows[flow].id)} is {reason}")
        return start_phases[0] if start_phases else 0
