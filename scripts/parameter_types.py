"""Click parameter types for durations and percentages, in the grammar of table cells."""

from contextlib import suppress
from typing import override

import click

from .._kind import Option
from ..instances.errors import InputError, format_value
from ..instances.io import time_meanings
from ..instances.io.numbers import parse_number, strip_percent_sign
from ..instances.io.time_meanings import DurationMeaning
from ..instances.io.times import SECONDS_PER_UNIT
lazy from ..instances.io.duration_grammar import parse_duration_text


class DurationType(click.ParamType[float]):
    """A duration such as `8`, `90s` or `0:25`, converted to the default unit of `meaning`.

    If `is_integer` is true, the result is an `int`, and any other value is rejected. The command
    validates the range.
    """

    name = "duration"

    def __init__(self, meaning: DurationMeaning, *, is_integer: bool = False) -> None:
        self._meaning = meaning
        self._is_integer = is_integer

    @override
    def convert(
        self, value: str | float, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        try:
            amount = self._parse_amount(value)
        except InputError as error:
            self.fail(str(error), param, ctx)
        if not self._is_integer:
            return amount
        if not amount.is_integer():
            unit = self._meaning.default_unit
            self.fail(f"must be a multiple of 1 {unit}, got {format_value(value)}", param, ctx)
        return int(amount)

    def _parse_amount(self, value: str | float) -> float:
        """Return `value` in the default unit."""
        with suppress(ValueError):
            return float(value)
        seconds = parse_duration_text(str(value).strip(), self._meaning)
        return float(seconds / SECONDS_PER_UNIT[self._meaning.default_unit])


class PercentageType(click.ParamType[float]):
    """A percentage such as `8` or `8%`, both converted to 8. The command validates the range."""

    name = "percentage"

    @override
    def convert(
        self, value: str | float, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        with suppress(ValueError):
            return float(value)
        try:
            return float(parse_number(strip_percent_sign(str(value).strip()), lambda: None))
        except InputError as error:
            self.fail(str(error), param, ctx)


TIME_LIMIT_TYPE = DurationType(time_meanings.TIME_LIMIT)
LAYOVER_TYPE = DurationType(time_meanings.TURNAROUND)
EMPTY_RUN_TYPE = DurationType(time_meanings.EMPTY_RUN)
MEAN_DELAY_TYPE = DurationType(time_meanings.MEAN_DELAY)
STANDARD_WAIT_TYPE = DurationType(time_meanings.WAIT, is_integer=True)
PERCENTAGE_TYPE = PercentageType()


def select_reader_option_type(name: str, option: Option) -> click.ParamType[float] | type:
    """Return the parameter type of the reader option `name`. The metavar MIN marks a duration."""
    if option.metavar != "MIN" or option.type is str:
        return option.type
    meaning = time_meanings.STANDARD_MEANINGS.get(name.replace("_", " "), DurationMeaning())
    return DurationType(meaning, is_integer=option.type is int)
