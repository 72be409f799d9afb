"""Station layout of the network diagram, by classical scaling and stress majorisation."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
lazy from scipy.sparse.csgraph import shortest_path

from ...instances.arrays import BoolArray, Float64Array
from ...instances.railway.model import Railway, RailwayStation

Point = tuple[float, float]


class LayoutParameters(NamedTuple):
    """Tuning values of the station layout."""

    max_iterations: int = 400
    """The iteration limit of stress majorisation."""
    max_pair_evaluations: int = 40_000_000
    """The budget of station pairs over all iterations, which limits large networks."""
    base_iterations: int = 5
    """The iterations allowed in addition to that budget."""
    step_size: float = 0.9
    """The fraction of the distance to its target that a station moves per iteration."""
    disconnected_distance_factor: float = 0.6
    """The distance between components, as a fraction of the largest finite distance."""


LAYOUT = LayoutParameters()


def get_known_positions(stations: Sequence[RailwayStation]) -> dict[str, Point]:
    """Return the drawn or else the geographic positions of `stations`, with y pointing down.

    The result is empty unless there are at least two distinct positions.
    """
    positions = {station.name: station.position for station in stations if station.position}
    coordinates = {station.name: station.coordinates for station in stations if station.coordinates}
    if not positions and coordinates:
        longitude_scale = math.cos(
            math.radians(sum(latitude for latitude, _ in coordinates.values()) / len(coordinates))
        )
        positions = {
            name: (longitude * longitude_scale, -latitude)
            for name, (latitude, longitude) in coordinates.items()
        }
    return positions if len(set(positions.values())) > 1 else {}


def compute_station_positions(
    railway: Railway, names: Sequence[str], known_positions: Mapping[str, Point]
) -> list[Point]:
    """Return a point in the unit square for each station in `names`.

    Stations missing from `known_positions` are positioned to match their distances along the lines.
    """
    is_free = np.array([name not in known_positions for name in names])
    points = np.array([known_positions.get(name, (0, 0)) for name in names], dtype=float)
    if is_free.any():
        distances = _compute_graph_distances(railway, names)
        if known_positions:
            fixed_indices = np.flatnonzero(~is_free)
            distances *= (
                _compute_euclidean_distances(points[fixed_indices]).sum()
                / distances[np.ix_(fixed_indices, fixed_indices)].sum()
            )
            points = points[fixed_indices[distances[:, fixed_indices].argmin(axis=1)]]
        else:
            points = _compute_classical_scaling(distances)
        points = _minimise_stress(points, distances, is_free)
    points -= points.min(axis=0)
    points /= points.max() or 1
    return [(round(x, 4), round(y, 4)) for x, y in points.tolist()]


def _compute_graph_distances(railway: Railway, names: Sequence[str]) -> Float64Array:
    """Return the shortest-path distances between the stations in `names`.

    A section's length is the square root of its running time, which keeps short sections long
    enough for their labels.
    """

    index_by_name = {name: index for index, name in enumerate(names)}
    lengths = np.zeros((len(names),) * 2)
    for direction in railway.directions:
        for previous_stop, stop in zip(direction.stops, direction.stops[1:], strict=False):
            minutes = max(1.0, float(stop.run_time.lower * railway.minutes_per_tick))
            lengths[index_by_name[previous_stop.name], index_by_name[stop.name]] = math.sqrt(
                minutes
            )
    distances: Float64Array = shortest_path(lengths, directed=False)
    is_connected = np.isfinite(distances)
    distances[~is_connected] = (
        LAYOUT.disconnected_distance_factor * distances[is_connected].max() + lengths.max() or 1
    )
    return distances


def _compute_euclidean_distances(points: Float64Array) -> Float64Array:
    x_differences, y_differences = (
        np.subtract.outer(coordinates, coordinates) for coordinates in points.T
    )
    distances: Float64Array = np.sqrt(x_differences * x_differences + y_differences * y_differences)
    return distances


def _compute_classical_scaling(distances: Float64Array) -> Float64Array:
    """Embed `distances` in the plane by classical scaling, with the principal axis horizontal."""
    squares = distances**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    eigenvalues, eigenvectors = np.linalg.eigh(-centred / 2)
    points: Float64Array = np.zeros((len(distances), 2))
    for axis, (eigenvalue, eigenvector) in enumerate(
        zip(eigenvalues[:-3:-1], eigenvectors.T[::-1], strict=False)
    ):
        points[:, axis] = (
            eigenvector * math.sqrt(max(eigenvalue, 0)) * (1 if eigenvector[0] <= 0 else -1)
        )
    return points


def _minimise_stress(
    points: Float64Array, distances: Float64Array, is_free: BoolArray
) -> Float64Array:
    """Return `points` after damped stress majorisation, which moves only those with `is_free`."""
    weights = np.divide(1, distances**2, out=np.zeros_like(distances), where=distances > 0)
    weight_sums = np.maximum(weights.sum(axis=1), 1e-12)[:, None]
    # Symmetric branches start at identical positions, and separate only after a perturbation.
    perturbations = np.random.default_rng(0).normal(scale=distances.mean() / 100, size=points.shape)
    points = points + perturbations * is_free[:, None]
    iteration_budget = LAYOUT.max_pair_evaluations // distances.size + LAYOUT.base_iterations
    for _ in range(min(LAYOUT.max_iterations, iteration_budget)):
        repulsions = weights * distances / np.maximum(_compute_euclidean_distances(points), 1e-9)
        weighted_targets = (weights - repulsions) @ points + repulsions.sum(axis=1)[
            :, None
        ] * points
        points[is_free] += LAYOUT.step_size * (weighted_targets / weight_sums - points)[is_free]
    return points
