"""The trainruns of a drawing, with their legs in running order and the editor's hour assignment."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction

from ..io.fields import Field
from ..periodic import Timetable
from ..railway.model import DurationRange
from ..railway.operating_times import ALL_WEEKDAYS, MINUTES_PER_DAY, OperatingTimes
from ..values import JsonObject
from .sections import (
    MINUTES_PER_SECOND,
    DirectedSection,
    NetzgrafikNode,
    SectionGraph,
    parse_duration_field,
    parse_record_list,
)

# The values, in minutes, for the keys that a trainrun category omits.
_DEFAULT_CATEGORY_LIMITS = {
    "minimalTurnaroundTime": 8,
    "nodeHeadwayStop": 2,
    "nodeHeadwayNonStop": 2,
    "sectionHeadway": 2,
}


@dataclass(eq=False)
class Trainrun:
    """A connected part of a trainrun of the editor. All times are in minutes.

    Attributes:
        offset: The start of the hour that contains the first departure.
        stop_category: The key of the trainrun's dwell time in each node.
        category_limits: The minimum turnaround time and the headways, by the editor's keys.
        legs: The legs in running order, from the terminal at which the editor starts at hour 0.
        operating_times: The hours and weekdays of the trainrun's time category.
    """

    name: str
    interval: int
    offset: Fraction
    is_one_way: bool
    stop_category: str
    category_limits: dict[str, Fraction]
    legs: list[DirectedSection] = field(default_factory=list)
    operating_times: OperatingTimes = field(default_factory=OperatingTimes)

    def list_directions(self) -> list[list[DirectedSection]]:
        """Return the legs of both directions. A one-way trainrun also stores times for both."""
        return [self.legs, [leg.reverse_direction() for leg in reversed(self.legs)]]

    def list_operated_directions(self) -> list[list[DirectedSection]]:
        """Return the legs of each direction in which trains run.

        A one-way trainrun runs from source to target on the majority of its sections.
        """
        if not self.is_one_way:
            return self.list_directions()
        return [
            min(
                self.list_directions(),
                key=lambda legs: (sum(leg.start_side for leg in legs), min(legs)),
            )
        ]

    @property
    def repeats_hourly(self) -> bool:
        """True if the trainrun has the same minutes in every hour, so its hour is irrelevant."""
        return 60 % self.interval == 0

    def compute_return_hour_start(self, arrival_time: Fraction) -> int:
        """Return the start of the return direction's hour, given the last `arrival_time`."""
        interval_count, remainder = divmod(arrival_time, self.interval)
        return (self.interval * (interval_count + 1) - remainder) // 60 * 60


class NetzgrafikDrawing(SectionGraph):
    """A parsed drawing: the section graph of `document`, grouped into trainruns.

    Attributes:
        operated_directions: The legs of each direction in which trains run, by direction index.
    """

    def __init__(self, document: JsonObject) -> None:
        self.document = document
        root = Field(document).record("nodes trainrunSections trainruns metadata", others=True)
        super().__init__(root)
        self.trainruns = list(self._iter_trainruns(root))
        self.trainrun_by_leg = {
            leg: trainrun
            for trainrun in self.trainruns
            for legs in trainrun.list_directions()
            for leg in legs
        }
        self.operated_directions = [
            legs for trainrun in self.trainruns for legs in trainrun.list_operated_directions()
        ]

    def format_leg(self, leg: DirectedSection) -> str:
        """Describe `leg` for messages, such as "S 1 from Wharf to Junction"."""
        return (
            f"{self.trainrun_by_leg[leg].name} from {self.get_start_node(leg).name} "
            f"to {self.get_end_node(leg).name}"
        )

    def get_category_dwell(self, trainrun: Trainrun, node: NetzgrafikNode) -> Fraction:
        """Return the dwell time that `node` specifies for the category of `trainrun`, or 0."""
        dwell_times = node.field.get("trainrunCategoryHaltezeiten", {}).record("", others=True)
        return parse_duration_field(
            dwell_times.get(trainrun.stop_category, {}).record("", others=True), "haltezeit", 0
        )

    def get_target_dwell(self, leg: DirectedSection) -> Fraction:
        """Return the dwell time that the editor expects after `leg`, which is 0 for a pass."""
        if self.next_legs[leg] in self.non_stop_legs:
            return Fraction()
        return self.get_category_dwell(self.trainrun_by_leg[leg], self.get_end_node(leg))

    def compute_dwell_range(self, leg: DirectedSection) -> DurationRange:
        """Return the allowed dwell times after `leg`: those between the baseline and the target.

        The editor warns of any dwell time other than the target, so the deviation must not grow.
        """
        baseline_dwell = self.compute_dwell_time(leg)
        target_dwell = min(self.get_target_dwell(leg), 60 - MINUTES_PER_SECOND)
        next_leg = self.next_legs[leg]
        if next_leg in self.inferred_legs and next_leg not in self.non_stop_legs:
            # The editor would import a dwell time of 0 as a non-stop transit.
            target_dwell = max(target_dwell, MINUTES_PER_SECOND)
        return DurationRange(min(baseline_dwell, target_dwell), max(baseline_dwell, target_dwell))

    def is_mirrored(self, leg: DirectedSection) -> bool:
        """Return whether `leg` and its reverse must have opposite shifts.

        Travel times are fixed, so symmetry at either end of the section is sufficient.
        """
        section_legs = leg, leg.reverse_direction()
        return self.trainrun_by_leg[leg].is_one_way or any(
            map(self.is_symmetric_at_start, section_legs)
        )

    def is_locked(self, leg: DirectedSection) -> bool:
        """Return whether a time of `leg`, or of its mirrored reverse, is locked."""
        keys = list(leg.time_keys)
        if self.is_mirrored(leg):
            keys += leg.reverse_direction().time_keys
        return any(self.sections[leg.section_index][key].get("lock").value is True for key in keys)

    def compute_unwrapped_times(
        self, trainrun: Trainrun, shifts: Timetable | None = None
    ) -> dict[DirectedSection, tuple[Fraction, Fraction]]:
        """Return the departure and arrival of each leg of `trainrun`, after any `shifts`.

        The times include the hours that the editor assigns.
        """
        times_by_leg = {}
        hour_start = trainrun.offset
        for legs in trainrun.list_directions():
            arrival_time = hour_start
            arrival_minute = Fraction()
            for leg in legs:
                shift = int(shifts[leg]) if shifts else 0
                dwell_time = (self.get_departure_minute(leg) + shift - arrival_minute) % 60
                departure_time = arrival_time + dwell_time
                arrival_time = departure_time + self.compute_run_time(leg)
                arrival_minute = self.get_arrival_minute(leg) + shift
                times_by_leg[leg] = departure_time, arrival_time
            hour_start = Fraction(trainrun.compute_return_hour_start(arrival_time))
        return times_by_leg

    def _iter_trainruns(self, root: Field) -> Iterator[Trainrun]:
        """Yield a trainrun for each chain or ring of linked sections in the document `root`."""
        metadata = root["metadata"].record("trainrunCategories trainrunFrequencies", others=True)
        trainrun_records, categories, frequencies = (
            {str(record["id"].value): record for record in parse_record_list(list_field)}
            for list_field in (
                root["trainruns"],
                metadata["trainrunCategories"],
                metadata["trainrunFrequencies"],
            )
        )
        time_categories = {
            str(record["id"].value): record
            for record in parse_record_list(metadata.get("trainrunTimeCategories", []))
        }
        visited_sections = set[int]()
        # Legs with no predecessor sort first, so that each chain is traversed from a terminal.
        for first_leg in sorted(
            self.legs, key=lambda leg: (leg.reverse_direction() in self.next_legs, leg.start_side)
        ):
            if first_leg.section_index in visited_sections:
                continue
            section = self.sections[first_leg.section_index]
            record = trainrun_records[section["trainrunId"].among("trainrun", trainrun_records)]
            record.record("categoryId frequencyId", others=True)
            trainrun = _parse_trainrun(
                record,
                categories[record["categoryId"].among("category", categories)],
                frequencies[record["frequencyId"].among("frequency", frequencies)],
            )
            time_category = time_categories.get(str(record.get("trainrunTimeCategoryId").value))
            if time_category is not None:
                trainrun.operating_times = _parse_time_category(time_category)
            leg: DirectedSection | None = first_leg
            while leg and leg.section_index not in visited_sections:
                visited_sections.add(leg.section_index)
                trainrun.legs.append(leg)
                leg = self.next_legs.get(leg)
            last_node = self.get_end_node(trainrun.legs[-1])
            if _is_drawn_before(last_node, self.get_start_node(first_leg)):
                trainrun.legs = trainrun.list_directions()[1]
            yield trainrun


def _parse_time_category(category: Field) -> OperatingTimes:
    """Return the hours and weekdays of the editor's time `category`."""
    intervals = (
        item.record("from to", others=True)
        for item in category.get("dayTimeInterval", []).items(MINUTES_PER_DAY)
    )
    weekdays = category.get("weekday", sorted(ALL_WEEKDAYS)).items(len(ALL_WEEKDAYS))
    return OperatingTimes(
        tuple((interval["from"].whole(), interval["to"].whole()) for interval in intervals),
        frozenset(weekday.whole(1, len(ALL_WEEKDAYS)) for weekday in weekdays),
    )


def _parse_trainrun(record: Field, category: Field, frequency: Field) -> Trainrun:
    """Return a trainrun without legs, from its `record`, `category` and `frequency`."""
    name = f"{category.get('shortName', '').value} {record.get('name', '').value}".strip()
    return Trainrun(
        name or f"trainrun {record['id'].value}",
        frequency.record("frequency", others=True)["frequency"].whole(1, 1440),
        parse_duration_field(frequency, "offset", 0),
        record.get("direction").value == "one_way",
        str(category.get("fachCategory", "").value),
        {
            key: parse_duration_field(category, key, default)
            for key, default in _DEFAULT_CATEGORY_LIMITS.items()
        },
    )


def _is_drawn_before(node: NetzgrafikNode, other_node: NetzgrafikNode) -> bool:
    """Return whether `node` is above or left of `other_node`, on the axis of greater distance."""
    delta_x, delta_y = (
        end - start for start, end in zip(node.position, other_node.position, strict=True)
    )
    return delta_y > 0 if abs(delta_x) < abs(delta_y) else delta_x > 0
