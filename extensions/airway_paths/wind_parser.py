"""Parsing and validation of the wind, which is given either per arc or as one array."""

from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clockface import InputError
from clockface.instances import Field, checkpoint

MAX_WIND_VALUE = 10**6
# In a headwind within this fraction of the airspeed, rounding errors dominate the ground speed.
AIRSPEED_MARGIN = 1e-9


def parse_wind(
    arc_rows: list[Field], wind_array: ArrayLike | None, forecast_count: int, airspeed: float
) -> NDArray[np.float64]:
    """Return (speed, angle) by arc and forecast, from `wind_array` or from `arc_rows`.

    If `forecast_count` is 0, the result has one forecast with no wind. An `airspeed` of 0 puts no
    limit on the wind speed.
    """
    wind_fields = {
        arc: row["wind"] for arc, row in enumerate(arc_rows) if row.value.get("wind") is not None
    }
    if not forecast_count and (wind_fields or wind_array is not None):
        raise InputError("the key 'forecast_times' is missing or empty: the wind needs it")
    if wind_array is None:
        wind = np.zeros((len(arc_rows), max(1, forecast_count), 2))
        for arc, field in wind_fields.items():
            checkpoint()
            wind[arc] = _parse_arc_wind(field, forecast_count)
    elif wind_fields:
        first_field = next(iter(wind_fields.values()))
        raise first_field.error("must be omitted if the top-level key 'wind' is given")
    else:
        wind = _parse_wind_array(wind_array, (len(arc_rows), forecast_count, 2))
    speeds, angles = wind[..., 0], wind[..., 1]
    speed_limit = airspeed * (1 - AIRSPEED_MARGIN) if airspeed else np.inf
    # The negated comparisons also reject NaN.
    for is_invalid, values, requirement in (
        (~(abs(angles) <= MAX_WIND_VALUE), angles, f"angle must be within ±{MAX_WIND_VALUE:,}"),
        (~(speeds >= 0), speeds, "speed must be at least 0"),
        (speeds >= speed_limit, speeds, f"speed must be below the airspeed of {airspeed:g}"),
    ):
        if is_invalid.any():
            arc, forecast = np.argwhere(is_invalid)[0]
            location = wind_fields[arc].path if wind_fields else f"wind[{arc}]"
            raise InputError(
                f"{location}[{forecast}]: the {requirement}, got {values[arc, forecast]:g}"
            )
    return wind


def _parse_arc_wind(field: Field, forecast_count: int) -> list[list[float]]:
    """Return the `forecast_count` pairs of [speed, angle] in `field`."""
    pairs = field.value
    if isinstance(pairs, list | tuple) and len(pairs) != forecast_count:
        raise field.error(
            f"needs a [speed, angle] for each of the {forecast_count} forecasts, got {len(pairs)}"
        )
    # A large network has millions of pairs, so this fast path avoids creating a `Field` for each.
    if isinstance(pairs, list) and all(map(_is_numeric_pair, pairs)):
        return pairs
    return [
        [component.real(-MAX_WIND_VALUE, MAX_WIND_VALUE) for component in pair.items(2, 2)]
        for pair in field.items(forecast_count)
    ]


def _is_numeric_pair(pair: object) -> bool:
    """Return True if `pair` is a list of two numbers within ±`MAX_WIND_VALUE`."""
    if not (isinstance(pair, list) and len(pair) == 2):
        return False
    return all(
        abs(component) <= MAX_WIND_VALUE
        if type(component) in (int, float)
        else type(component) is Decimal and abs(float(component)) <= MAX_WIND_VALUE
        for component in pair
    )


def _parse_wind_array(wind: ArrayLike, shape: tuple[int, int, int]) -> NDArray[np.float64]:
    """Convert `wind`, a nested list or an array, to a float array that must have `shape`."""
    if isinstance(wind, list | tuple):
        rows = Field(wind, "wind").items(shape[0], shape[0])
        return np.array([_parse_arc_wind(row, shape[1]) for row in rows], np.float64).reshape(shape)
    if not isinstance(wind, np.ndarray) or wind.dtype.kind not in "iuf":
        type_name = f"dtype {wind.dtype}" if isinstance(wind, np.ndarray) else type(wind).__name__
        raise InputError(
            "wind: must be an array of numbers, or in a file the name of a .npy file, "
            f"got {type_name}"
        )
    if wind.shape != shape:
        raise InputError(
            f"wind: its shape must be (arcs, forecasts, 2) = {shape}, got {wind.shape}"
        )
    return wind.astype(np.float64)
