"""Spherical geometry. Points on the Earth are unit vectors along the last axis of an array."""

import numpy as np
from numpy.typing import NDArray

from .problem import EARTH_RADIUS_KM

Float64Array = NDArray[np.float64]
Int64Array = NDArray[np.int64]


def to_unit_vectors(latitudes: Float64Array, longitudes: Float64Array) -> Float64Array:
    """Convert `latitudes` and `longitudes`, in degrees, to unit vectors."""
    lat, lon = np.radians(latitudes), np.radians(longitudes)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def to_coordinates(points: Float64Array) -> tuple[Float64Array, Float64Array]:
    """Convert `points`, which need not be normalised, to latitudes and longitudes in degrees."""
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def compute_distances(start_points: Float64Array, end_points: Float64Array) -> Float64Array:
    """Return the great-circle distances from `start_points` to `end_points`, in km."""
    difference_norm = np.linalg.norm(start_points - end_points, axis=-1)
    sum_norm = np.linalg.norm(start_points + end_points, axis=-1)
    distances: Float64Array = 2 * EARTH_RADIUS_KM * np.arctan2(difference_norm, sum_norm)
    return distances


def normalise_vectors(vectors: Float64Array) -> Float64Array:
    """Return `vectors` scaled to length 1."""
    unit_vectors: Float64Array = vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
    return unit_vectors
