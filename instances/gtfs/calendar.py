"""The service calendar of a feed, from calendar.txt and calendar_dates.txt."""

import datetime
import functools
import re
from collections import Counter, defaultdict
from collections.abc import Iterable

from ..cancellation import checkpoint
from .table import FeedFiles, parse_enum_value
from .validation import FIRST_ROW_USED, ROW_IGNORED, CellError

_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
# Services begin to run together only when one starts, so the days after each start date are a
# representative sample of the calendar.
_SAMPLE_DAYS_PER_START = 14
_MAX_SAMPLE_DAYS = 1000
_EXTRA_CELLS_IGNORED = "the cells that the header names are read"


class ServiceCalendar:
    """The dates on which each service runs. Issues are recorded here and emitted by `Feed`.

    Attributes:
        services: The IDs of the services that have a valid row in either file.
        invalid_services: The IDs of the services that have an invalid row in calendar.txt.
    """

    def __init__(self, files: FeedFiles) -> None:
        # By service ID: the weekday flags, the start date and the end date.
        self._weekly_patterns: dict[str, tuple[list[bool], datetime.date, datetime.date]] = {}
        # By date and service ID: True if the service is added, False if it is removed.
        self._exceptions: dict[datetime.date, dict[str, bool]] = defaultdict(dict)
        self.invalid_services: set[str] = set()
        self._read_weekly_patterns(files)
        self._read_exceptions(files)
        self.services = set(self._weekly_patterns).union(*self._exceptions.values())
        starts = {start.toordinal() for _, start, _ in self._weekly_patterns.values()}
        ordinals = {start + offset for start in starts for offset in range(_SAMPLE_DAYS_PER_START)}
        ordinals |= {
            date.toordinal()
            for date, exceptions in self._exceptions.items()
            if any(exceptions.values())
        }
        max_ordinal = datetime.date.max.toordinal()
        self._sample_dates = [
            datetime.date.fromordinal(ordinal)
            for ordinal in sorted(ordinals)[:_MAX_SAMPLE_DAYS]
            if ordinal <= max_ordinal
        ]

    def get_active_services(self, date: datetime.date) -> set[str]:
        """Return the IDs of the services that run on `date`."""
        checkpoint()
        weekly_status = {
            service: weekday_flags[date.weekday()] and start <= date <= end
            for service, (weekday_flags, start, end) in self._weekly_patterns.items()
        }
        status = weekly_status | self._exceptions.get(date, {})
        return {service for service, is_active in status.items() if is_active}

    def find_busiest_day(self, trip_counts: Counter[str]) -> datetime.date | None:
        """Return the first weekday with the most trips, given `trip_counts` by service ID.

        A weekend day is returned only if no weekday has trips, and None if no day has any.
        """
        counts_by_date = {
            date: sum(trip_counts[service] for service in self.get_active_services(date))
            for date in self._sample_dates
        }
        return max(
            filter(counts_by_date.get, counts_by_date),
            key=lambda date: (date.weekday() < 5, counts_by_date[date]),
            default=None,
        )

    def find_service_sets(self, services: Iterable[str]) -> set[frozenset[str]]:
        """Return the distinct sets of active services on sampled dates with any of `services`."""
        return {
            frozenset(active_services)
            for active_services in map(self.get_active_services, self._sample_dates)
            if not active_services.isdisjoint(services)
        }

    def _read_weekly_patterns(self, files: FeedFiles) -> None:
        """Read calendar.txt. The first valid row of a service is used."""
        table = files.open_table("calendar.txt", f"service_id start_date end_date {_WEEKDAYS}")
        for line, (service, start_text, end_text, *flags), shape_error in table.iter_rows():
            try:
                weekday_flags = [
                    bool(parse_enum_value(flag, "a weekday flag", 0, 1)) for flag in flags
                ]
                start, end = parse_gtfs_date(start_text), parse_gtfs_date(end_text)
                if start > end:
                    raise CellError("the end_date {} is before the start_date", end_text)
            except CellError as error:
                issue = (shape_error or error).with_subject("service", service)
                table.record_issue(line, issue, ROW_IGNORED)
                self.invalid_services.add(service)
                continue
            if service in self._weekly_patterns:
                issue = CellError("service {} occurs twice", service)
                table.record_issue(line, issue, FIRST_ROW_USED)
            elif shape_error:
                issue = shape_error.with_subject("service", service)
                table.record_issue(line, issue, _EXTRA_CELLS_IGNORED)
            self._weekly_patterns.setdefault(service, (weekday_flags, start, end))

    def _read_exceptions(self, files: FeedFiles) -> None:
        """Read calendar_dates.txt. The first valid row of a service and date is used."""
        table = files.open_table("calendar_dates.txt", "service_id date exception_type")
        for line, (service, date, exception_type), shape_error in table.iter_rows():
            try:
                is_added = parse_enum_value(exception_type, "exception_type", 1, 2) == 1
                date_exceptions = self._exceptions[parse_gtfs_date(date)]
            except CellError as error:
                issue = (shape_error or error).with_subject("service", service)
                table.record_issue(line, issue, ROW_IGNORED)
                continue
            if service in date_exceptions:
                issue = CellError("service {} has the date {} twice", service, date)
                table.record_issue(line, issue, FIRST_ROW_USED)
            elif shape_error:
                issue = shape_error.with_subject("service", service)
                table.record_issue(line, issue, _EXTRA_CELLS_IGNORED)
            date_exceptions.setdefault(service, is_added)


@functools.lru_cache(maxsize=10_000)
def parse_gtfs_date(text: str) -> datetime.date:
    """Parse `text` as YYYYMMDD or YYYY-MM-DD, ignoring a spreadsheet's trailing ".0"."""
    try:
        if match := re.fullmatch(r"(\d{4})-?(\d\d)-?(\d\d)(?:\.0*)?", text, re.ASCII):
            return datetime.date(*map(int, match.groups()))
    except ValueError:
        pass
    raise CellError("the date {} is not YYYYMMDD or YYYY-MM-DD", text)
