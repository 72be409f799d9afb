"""Bounds on the effect of the wind between two forecasts. Speeds are km/h, and angles radians."""

from typing import NamedTuple

import numpy as np

from .geometry import Float64Array

# The initial error is at most π/2, and each iteration reduces an error e to at most e²/3.
NEWTON_ITERATIONS = 5


class WindChange(NamedTuple):
    """Wind whose speed and angle change linearly, with one array element per time interval."""

    speed: Float64Array
    """The speed at the start of the interval."""
    angle: Float64Array
    """The angle at the start of the interval."""
    speed_change: Float64Array
    """The change of speed over the interval."""
    angle_change: Float64Array
    """The change of angle over the interval."""

    def slice_interval(self, start: Float64Array | float, length: float) -> WindChange:
        """Return the change over a subinterval. `start` and `length` are fractions of 1."""
        speed = self.speed + start * self.speed_change
        angle = self.angle + start * self.angle_change
        return WindChange(speed, angle, length * self.speed_change, length * self.angle_change)


def compute_ground_speed(airspeed: float, speed: Float64Array, angle: Float64Array) -> Float64Array:
    """Return the ground speed in wind of `speed` at `angle`, where the angle 0 is a tailwind."""
    return np.sqrt(airspeed**2 - (speed * np.sin(angle)) ** 2) + speed * np.cos(angle)


def compute_super_optimal_speed(airspeed: float, wind: WindChange) -> Float64Array:
    """Return an upper bound on the ground speed: minimum crosswind with maximum tailwind.

    This is the super-optimal wind of Blanco et al., "Solving Time Dependent Shortest Path Problems
    on Airway Networks Using Super-Optimal Wind".
    """
    return np.sqrt(airspeed**2 - compute_min_crosswind(wind) ** 2) + compute_max_tailwind(wind)


def compute_min_crosswind(wind: WindChange) -> Float64Array:
    """Return the minimum absolute crosswind in each interval of `wind`.

    It is log-concave between two zeros, so the minimum is either 0 or at an endpoint.
    """
    speed, angle, speed_change, angle_change = wind
    end_speed, end_angle = speed + speed_change, angle + angle_change
    endpoint_min = np.minimum(abs(speed * np.sin(angle)), abs(end_speed * np.sin(end_angle)))
    return np.where(np.floor(angle / np.pi) == np.floor(end_angle / np.pi), endpoint_min, 0.0)


def compute_max_tailwind(wind: WindChange) -> Float64Array:
    """Return the maximum tailwind in each interval of `wind`.

    By symmetry, assume that the speed decreases and that the angle increases from within (-2π, 0].
    No point after the angle 0 can then be better. The maximum is at an endpoint, or at the root of
    angle + atan(speed loss per radian / speed), which Newton's method finds.
    """
    speed, angle, speed_change, angle_change = wind
    end_speed, end_angle = speed + speed_change, angle + angle_change
    endpoint_max = np.maximum(speed * np.cos(angle), end_speed * np.cos(end_angle))
    is_increasing = speed_change > 0
    max_speed = np.where(is_increasing, end_speed, speed)
    start_angle = np.where(is_increasing, end_angle, angle)
    start_angle = np.where(is_increasing == (angle_change > 0), start_angle, -start_angle)
    start_angle = -(start_angle % (2 * np.pi))
    loss_per_radian = abs(speed_change) / np.maximum(abs(angle_change), 1e-30)
    rotation = max_rotation = np.minimum(abs(angle_change), -start_angle)
    for _ in range(NEWTON_ITERATIONS):
        current_speed = max_speed - loss_per_radian * rotation
        derivative = 1 + loss_per_radian**2 / (loss_per_radian**2 + current_speed**2 + 1e-300)
        residual = start_angle + rotation + np.arctan2(loss_per_radian, current_speed)
        rotation = np.clip(rotation - residual / derivative, 0, max_rotation)
    interior_max = (max_speed - loss_per_radian * rotation) * np.cos(start_angle + rotation)
    return np.maximum(endpoint_max, interior_max)


def compute_max_cost_decrease(airspeed: float, wind: WindChange) -> Float64Array:
    """Return an upper bound on the rate at which the hours per km decrease, per interval length.

    With s = √(airspeed² - crosswind²) and the ground speed v, that rate is
    speed_change · (cos - speed · sin² / s) / v² - angle_change · speed · sin / (s · v).
    """
    speed, angle, speed_change, angle_change = wind
    mid_sin, mid_cos = np.sin(angle + angle_change / 2), np.cos(angle + angle_change / 2)
    max_deviation = abs(angle_change) / 2
    max_speed = speed + np.maximum(speed_change, 0)
    max_sin = np.minimum(abs(mid_sin) + max_deviation, 1)
    min_s = np.sqrt(airspeed**2 - (max_speed * max_sin) ** 2)
    min_tailwind = max_speed * np.minimum(mid_cos - max_deviation, 0)
    min_v = np.maximum(min_s + min_tailwind, airspeed - max_speed)
    speed_term = abs(speed_change) * np.clip(np.sign(speed_change) * mid_cos + max_deviation, 0, 1)
    speed_term += np.maximum(-speed_change, 0) * max_speed * max_sin**2 / min_s
    max_opposing_sin = np.clip(max_deviation - np.sign(angle_change) * mid_sin, 0, 1)
    angle_term = abs(angle_change) * max_opposing_sin * max_speed / min_s
    max_decrease: Float64Array = speed_term / min_v**2 + angle_term / min_v
    return max_decrease
