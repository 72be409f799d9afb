"""Parse the table `settings` of a line plan."""

import datetime
import re
import zoneinfo
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from ..errors import InputError, format_value
from ..io.columns import normalise_name
from ..io.fields import format_unknown_name
from ..io.row_parser import ParsedRow
from ..railway.delay_model import (
    MAX_DELAYS_PER_HOUR,
    MAX_MEAN_DELAY_MINUTES,
    MAX_RESERVE_PERCENT,
    DelayModel,
)
from ..railway.model import ServiceSettings, parse_service_day

_SETTING_NAMES = (
    *("version", "period", "transfer time", "change penalty", "symmetry", "origin wait"),
    *("headway", "crossing margin", "clearing time", "turnaround"),
    *("max vehicles", "vehicle price", "max shift", "shift price"),
    *("robust", "mean delay", "delays per hour", "running reserve"),
    *("service day", "agency", "agency url", "time zone", "first day", "last day"),
)


class LinePlanSettings(NamedTuple):
    """The settings of a line plan. None means that the plan does not give the setting.

    Attributes:
        counts_origin_wait: If None, the origin wait counts in a plan that has demand.
        default_headway_seconds: The headway of sections that have no row in `headways`.
        default_turnaround_seconds: The minimum turnaround at terminals that specify none.
        vehicle_price: The cost of one vehicle, in passenger minutes.
        shift_price: The cost of shifting one departure by one minute, in passenger minutes.
    """

    period_seconds: int
    transfer_seconds: int
    change_penalty_seconds: int
    symmetry_axis_seconds: int | None
    counts_origin_wait: bool | None
    default_headway_seconds: int | None
    crossing_margin_seconds: int | None
    clearing_seconds: int
    default_turnaround_seconds: int | None
    max_vehicles: int | None
    vehicle_price: Fraction
    max_shift_seconds: int | None
    shift_price: Fraction | None
    is_robust: bool
    delay_model: DelayModel
    service: ServiceSettings

    @property
    def durations_seconds(self) -> list[int]:
        """The durations that must be multiples of the tick. The axis may lie on a half tick."""
        optional_durations = (
            self.default_headway_seconds,
            self.crossing_margin_seconds,
            self.default_turnaround_seconds,
            self.max_shift_seconds,
            2 * (self.symmetry_axis_seconds or 0),
        )
        return [
            self.period_seconds,
            self.transfer_seconds,
            self.change_penalty_seconds,
            self.clearing_seconds,
            *filter(None, optional_durations),
        ]


def parse_settings(rows: list[ParsedRow]) -> LinePlanSettings:
    """Parse the `rows` of the table `settings`. A missing or empty setting takes its default."""
    canonical_names = {normalise_name(name): name for name in _SETTING_NAMES}
    row_by_setting: dict[str, ParsedRow] = {}
    for row in rows:
        text = row.get_text("setting", required=True)
        name = canonical_names.get(normalise_name(text))
        if name is None:
            raise row.create_error(format_unknown_name("setting", text, _SETTING_NAMES))
        if not row.get_text("value"):
            continue
        if name in row_by_setting:
            raise row.create_error(f"the {name} is set twice")
        row_by_setting[name] = row

    def parse_value[Value](
        name: str, parse_cell: Callable[[ParsedRow, str], Value | None], default: Value
    ) -> Value:
        value = parse_cell(row_by_setting[name], "value") if name in row_by_setting else None
        return default if value is None else value

    period_seconds = parse_value("period", ParsedRow.parse_duration, 3600)
    if period_seconds < 60:
        raise row_by_setting["period"].create_error(
            f"the period must be a minute or more, got {period_seconds} seconds"
        )
    service = ServiceSettings(
        parse_value("service day", _parse_day_range, ServiceSettings().day_range_minutes),
        parse_value("agency", ParsedRow.get_text, ""),
        parse_value("agency url", _parse_url, ""),
        parse_value("time zone", _parse_time_zone, ""),
        parse_value("first day", _parse_date, None),
        parse_value("last day", _parse_date, None),
    )
    if service.first_day and service.last_day and service.last_day < service.first_day:
        raise row_by_setting["last day"].create_error(
            f"the last day is before the first day, {service.first_day}: got {service.last_day}"
        )
    default_model = DelayModel()
    delay_model = DelayModel(
        parse_value("mean delay", _parse_mean_delay_minutes, default_model.mean_minutes),
        parse_value("delays per hour", _parse_delays_per_hour, default_model.delays_per_hour),
        parse_value("running reserve", _parse_reserve_percent, default_model.reserve_percent),
    )
    return LinePlanSettings(
        period_seconds,
        parse_value("transfer time", ParsedRow.parse_duration, 180),
        parse_value("change penalty", ParsedRow.parse_duration, 300),
        parse_value("symmetry", ParsedRow.parse_duration, None),
        parse_value("origin wait", ParsedRow.parse_bool, None),
        parse_value("headway", ParsedRow.parse_duration, None),
        parse_value("crossing margin", ParsedRow.parse_duration, None),
        parse_value("clearing time", ParsedRow.parse_duration, 60),
        parse_value("turnaround", ParsedRow.parse_duration, None),
        parse_value("max vehicles", parse_count, None),
        parse_value("vehicle price", ParsedRow.parse_number, Fraction(0)),
        parse_value("max shift", ParsedRow.parse_duration, None),
        parse_value("shift price", ParsedRow.parse_number, None),
        parse_value("robust", ParsedRow.parse_bool, False),
        delay_model,
        service,
    )


def parse_count(row: ParsedRow, column_name: str) -> int | None:
    """Return the non-negative integer in `column_name`, or None if the cell is empty."""
    value = row.parse_number(column_name)
    if value is None:
        return None
    if value.denominator > 1:
        raise row.get_field(column_name).error(
            f"must be an integer, got {format_value(row.get_text(column_name))}"
        )
    return int(value)


def _parse_mean_delay_minutes(row: ParsedRow, column_name: str) -> float:
    return (row.parse_bounded_duration(column_name, MAX_MEAN_DELAY_MINUTES) or 0) / 60


def _parse_delays_per_hour(row: ParsedRow, column_name: str) -> float:
    field = row.get_field(column_name)
    field.value = row.parse_number(column_name)
    return float(field.number(0, MAX_DELAYS_PER_HOUR))


def _parse_reserve_percent(row: ParsedRow, column_name: str) -> float:
    return float(row.parse_percentage(column_name, MAX_RESERVE_PERCENT) or 0)


def _parse_day_range(row: ParsedRow, column_name: str) -> tuple[int, int]:
    """Return the start and the end of the service day in `column_name`, in minutes."""
    try:
        return parse_service_day(row.get_text(column_name))
    except InputError as error:
        raise row.create_error(str(error)) from None


def _parse_url(row: ParsedRow, column_name: str) -> str:
    url = row.get_text(column_name)
    if not re.fullmatch(r"https?://[^\s/]+\S*", url):
        raise row.create_error(
            f"the agency url must begin with https:// or http://, got {format_value(url)}"
        )
    return url


def _parse_time_zone(row: ParsedRow, column_name: str) -> str:
    """Return the IANA zone in `column_name`. A system with no zone database accepts any name."""
    valid_zones = zoneinfo.available_timezones()
    zone = row.get_text(column_name)
    if valid_zones and zone not in valid_zones:
        raise row.create_error(
            f"there is no time zone {format_value(zone)}: write it like Europe/Zurich"
        )
    return zone


def _parse_date(row: ParsedRow, column_name: str) -> datetime.date:
    try:
        return datetime.date.fromisoformat(row.get_text(column_name))
    except ValueError:
        raise row.create_error(
            f"a day must be like 2027-03-17, got {format_value(row.get_text(column_name))}"
        ) from None
