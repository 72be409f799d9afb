"""List what a line plan's timetable changes against today's: times, lines, trains and stops."""

from collections.abc import Iterable, Iterator

from ..railway.model import LineDirection, RailwayEvent, RailwayTiming, Ticks
from ..railway.timetable_diff import list_timetable_changes
from ..values import JsonObject, JsonRows
from .problem import LinePlan, ServiceMatch


class BaselineComparison:
    """A comparison of `timing`, which belongs to `plan`, with the baseline of `plan`."""

    def __init__(self, plan: LinePlan, timing: RailwayTiming) -> None:
        assert plan.baseline is not None
        self._railway = plan.railway
        self._timing = timing
        self._matches = plan.baseline.matches
        self._period = plan.baseline.plan.railway.period
        self._tick_seconds = int(60 * plan.minutes_per_tick)

    def list_changes(self) -> JsonRows:
        """Return the added and withdrawn lines, trains and stops, followed by the moved times."""
        railway = self._railway
        old_lines = {match.service.line for match in self._matches}
        new_lines = {direction.line for direction in railway.directions}
        rows: JsonRows = []
        for direction in railway.directions:
            if matches := [match for match in self._matches if match.direction is direction]:
                rows += self._iter_train_changes(direction, matches)
                rows += self._iter_stop_changes(direction, matches)
            else:
                rows.append(
                    self._build_row(
                        "trains added" if direction.line in old_lines else "line added",
                        direction.line,
                        direction.destination,
                        (direction.stops[0].name, direction.stops[-1].name),
                        new_times=self._list_new_times(direction.first_event),
                    )
                )
        for match in self._matches:
            service = match.service
            if match.direction is None:
                rows.append(
                    self._build_row(
                        "trains withdrawn" if service.line in new_lines else "line withdrawn",
                        service.line,
                        service.calls[-1].station,
                        (service.calls[0].station, service.calls[-1].station),
                        old_times=self._list_old_times(match, 0),
                    )
                )
        moves = list_timetable_changes(
            railway, railway.baseline_timing, self._timing, railway.baseline_intervals
        )
        return rows + [{"change": "moved", **row} for row in moves]

    def _iter_train_changes(
        self, direction: LineDirection, matches: list[ServiceMatch]
    ) -> Iterator[JsonObject]:
        """Yield the trains of `direction` and of `matches` that have no counterpart."""
        railway = self._railway
        event = next(
            (event for event in direction.iter_events() if event in railway.baseline_timing), None
        )
        if event is None:
            return
        old_times = set()
        for match in matches:
            # A short working that lacks the stop is represented by its own first departure.
            call_indices = {stop: call for call, stop in match.stop_indices.items()}
            old_times.update(self._list_old_times(match, call_indices.get(event.stop_index, 0)))
        new_times = set(self._list_new_times(event))
        # Pair the nearest trains. Those that remain on one side are added or withdrawn.
        pairs = sorted(
            (min((new - old) % self._period, (old - new) % self._period), old, new)
            for old in old_times
            for new in new_times
        )
        shift = railway.compute_baseline_shift(event, self._timing)
        for distance, old_time, new_time in pairs:
            is_kept = distance == 0 or (new_time - old_time - shift) % self._period == 0
            if is_kept and old_time in old_times and new_time in new_times:
                old_times.remove(old_time)
                new_times.remove(new_time)
        stop_range = railway.get_stop(event).name, direction.stops[-1].name
        fields = direction.line, direction.destination, stop_range
        if new_times:
            yield self._build_row("trains added", *fields, new_times=new_times)
        if old_times:
            yield self._build_row("trains withdrawn", *fields, old_times=old_times)

    def _iter_stop_changes(
        self, direction: LineDirection, matches: list[ServiceMatch]
    ) -> Iterator[JsonObject]:
        """Yield the stops that only `direction` serves, and those that only `matches` serve."""
        fields = direction.line, direction.destination
        kept_indices = set()
        withdrawn_times: dict[str, list[Ticks]] = {}
        for match in matches:
            for call_index, call in enumerate(match.service.calls):
                stop_index = match.stop_indices.get(call_index)
                if match.is_call_passed(call_index):
                    continue
                if stop_index is None or direction.stops[stop_index].is_passed:
                    times = self._list_old_times(match, call_index)
                    withdrawn_times.setdefault(call.station, []).extend(times)
                else:
                    kept_indices.add(stop_index)
        for stop_index, stop in enumerate(direction.stops):
            if not stop.is_passed and stop_index not in kept_indices:
                departure = RailwayEvent(direction.index, stop_index, "departure")
                event = departure if departure in self._timing else direction.last_event
                yield self._build_row(
                    "stop added", *fields, (stop.name,) * 2, new_times=self._list_new_times(event)
                )
        for name, times in withdrawn_times.items():
            yield self._build_row("stop withdrawn", *fields, (name, name), old_times=times)

    def _list_old_times(self, match: ServiceMatch, call_index: int) -> list[Ticks]:
        """Return today's departures at the call `call_index` of `match`, in ticks."""
        service = match.service
        time = (service.start + service.calls[call_index].departure) // self._tick_seconds
        interval = service.interval // self._tick_seconds
        return list(range(time % interval, self._period, interval))

    def _list_new_times(self, event: RailwayEvent) -> list[Ticks]:
        """Return the time of `event` in each run, in ticks."""
        interval = self._railway.get_direction(event).interval
        return list(range(int(self._timing[event]) % interval, self._period, interval))

    def _build_row(
        self,
        change: str,
        line: str,
        destination: str,
        stop_range: tuple[str, str],
        *,
        old_times: Iterable[Ticks] = (),
        new_times: Iterable[Ticks] = (),
    ) -> JsonObject:
        """Return a row of the table `changes` for a `change` that moves no time."""
        old_text, new_text = (
            " ".join(self._railway.format_minutes(time).zfill(2) for time in sorted(times))
            for times in (old_times, new_times)
        )
        return {
            "change": change,
            "line": line,
            "going_to": destination,
            "from_stop": stop_range[0],
            "to_stop": stop_range[1],
            "today": old_text,
            "new": new_text,
            "minutes_later": 0,
        }
