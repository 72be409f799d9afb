"""Validation and conversion of Python values, where a number may be 5, 5.0 or a NumPy scalar."""

import copy
import functools
import math
import os
from collections.abc import Callable, Hashable, Iterable
from fractions import Fraction
from numbers import Integral, Real
from typing import Any, Protocol

from .errors import InputError, format_value
from .limits import MAX_NUMBER

FilePath = str | os.PathLike[str]
JsonObject = dict[str, Any]
JsonRows = list[JsonObject]
JsonTables = dict[str, JsonRows]  # The keys are table names.


class EventTimes(Protocol):
    """A mapping from events of any hashable type to times."""

    def items(self) -> Iterable[tuple[Hashable, int]]: ...


def to_native[Value](value: Value) -> Value:
    """Convert `value` to a built-in type if it is a NumPy scalar, whose arithmetic can overflow."""
    is_scalar = type(value).__module__ == "numpy" and getattr(value, "ndim", None) == 0
    return value.item() if is_scalar and hasattr(value, "item") else value


def convert_numpy_arguments[**Parameters, Value](
    function: Callable[Parameters, Value],
) -> Callable[Parameters, Value]:
    """Decorate `function` so that `to_native` is applied to each of its arguments."""

    @functools.wraps(function)
    def call_with_native_arguments(*args: Parameters.args, **kwargs: Parameters.kwargs) -> Value:
        native_kwargs = {name: to_native(value) for name, value in kwargs.items()}
        # `to_native` preserves each argument's static type, which mypy cannot see through `map`.
        untyped_function: Callable[..., Value] = function
        return untyped_function(*map(to_native, args), **native_kwargs)

    return call_with_native_arguments


def copy_solution[Value](solution: Value) -> Value:
    """Return a deep copy of `solution`, with NumPy scalars converted to built-in numbers.

    Keys and other hashable values are shared, because they may be objects of the problem.
    """
    if isinstance(solution, dict | list):
        solution_copy = copy.copy(solution)
        for key, value in solution.items() if isinstance(solution, dict) else enumerate(solution):
            if type(value) is not int:
                solution_copy[key] = (
                    to_native(value) if _is_hashable(value) else copy_solution(value)
                )
        return solution_copy
    if isinstance(solution, tuple | frozenset) and _is_hashable(solution):
        return solution
    return copy.copy(solution) if isinstance(solution, set) else copy.deepcopy(solution)


def _is_hashable(value: object) -> bool:
    try:
        hash(value)
    except TypeError:
        return False
    return True


def require_finite(value: object, value_name: str) -> int | float:
    """Return `value` as an `int` if it is integral, otherwise as a `float`.

    Raises:
        InputError: If `value` is not a finite number of magnitude <= `MAX_NUMBER`. The message
            starts with `value_name`.
    """
    if isinstance(value, (int, Integral)):
        native_value: int | float = int(value)
    elif isinstance(value, Real) and math.isfinite(value):
        native_value = int(float(value)) if float(value).is_integer() else float(value)
    else:
        raise InputError(f"{value_name} must be a finite number, got {format_value(value)}")
    if abs(native_value) > MAX_NUMBER:
        # The value is omitted because `repr` raises for an integer of over 4,300 digits.
        raise InputError(f"{value_name} is beyond the limit of {MAX_NUMBER:.0e}")
    return native_value


def require_integer(value: object, value_name: str) -> int:
    """Return `value` as an `int`, or raise an `InputError` that starts with `value_name`."""
    native_value = require_finite(value, value_name)
    if not isinstance(native_value, int):
        raise InputError(
            f"{value_name} must be an integer, got {native_value}: use a finer unit of time"
        )
    return native_value


def require_fraction(value: object, value_name: str) -> Fraction:
    """Validate `value` as `require_finite` does, and return it as an exact decimal fraction."""
    native_value = require_finite(value, value_name)
    return value if isinstance(value, Fraction) else to_decimal_fraction(native_value)


def to_decimal_fraction(value: float) -> Fraction:
    """Return the fraction of the shortest decimal that represents `value`: 1/10 for 0.1."""
    return Fraction(value if isinstance(value, int) else repr(value))


def plain(number: Fraction | int) -> float:
    """Return `number` as results report it: an `int` if it is integral, else the nearest float."""
    return int(number) if number.denominator == 1 else float(number)


def validate_factor(value: object, factor_name: str) -> float | None:
    """Return `value`, which must be None or a number >= 1. An error names `factor_name`."""
    if value is not None and require_finite(value, f"the {factor_name}") < 1:
        raise InputError(f"the {factor_name} must be a factor >= 1, got {value}")
    return None if value is None else require_finite(value, factor_name)


def to_lossless_number(value: Fraction) -> float | Fraction:
    """Return `value` as an `int` or `float` if its decimal form is exact, otherwise unchanged."""
    return plain(value) if to_decimal_fraction(plain(value)) == value else value


def format_fraction(value: Fraction) -> str:
    """Format `value` as an exact decimal, or as in "1/3" if its decimal does not terminate."""
    decimal_count = value.denominator.bit_length()
    scale = 10**decimal_count
    scaled_value, remainder = divmod(abs(value.numerator) * scale, value.denominator)
    if remainder:
        return str(value)
    text = f"{scaled_value // scale}.{scaled_value % scale:0{decimal_count}}"
    text = text.rstrip("0").rstrip(".")
    return f"-{text}" if value < 0 else text
