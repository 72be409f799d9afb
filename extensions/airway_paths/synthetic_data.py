"""Random waypoints, airways, flights and wind for the problem generator."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array
from scipy.spatial import ConvexHull

from .geometry import (
    Float64Array,
    Int64Array,
    compute_distances,
    normalise_vectors,
    to_unit_vectors,
)
from .problem import EARTH_RADIUS_KM

# The columns are latitude, longitude, standard deviation in degrees, and fraction of the waypoints.
REGIONS = np.array(
    [
        (49, 12, 9, 0.24),  # Europe
        (39, -95, 12, 0.22),  # North America
        (33, 120, 11, 0.12),  # East Asia
        (7, 106, 10, 0.05),  # South-East Asia
        (25, 62, 13, 0.08),  # Middle East and India
        (56, 65, 14, 0.05),  # Russia
        (-14, -59, 14, 0.07),  # South America
        (2, 22, 17, 0.06),  # Africa
        (-28, 142, 11, 0.04),  # Australia
        (0, 0, 10_000, 0.07),  # Uniform over the globe
    ]
)


class AirwayGeneratorParameters(NamedTuple):
    """The shape of the generated network, demand and wind. Angles are in radians."""

    trunk_fractions: tuple[float, ...] = (1 / 6, 1 / 36)
    """The fractions of the waypoints that each layer of longer airways connects."""
    half_demand_km: int = 1500
    """The distance at which the demand between two airports halves."""
    jet_speed: int = 190
    """The wind speed at the core of a jet stream, in km/h."""
    jet_latitude: float = np.radians(42)
    """The mean latitude of the jet streams, north and south."""
    jet_width: float = np.radians(10)
    """The standard deviation of a jet stream's Gaussian speed profile."""
    meander_amplitude: float = np.radians(8)
    """The maximum deviation of a jet stream from its mean latitude."""
    meander_drift: float = np.radians(14) / 24
    """The eastward movement of the meanders per hour."""
    eddy_count: int = 12
    """The number of superimposed eddies."""
    eddy_speed: int = 50
    """The root mean square speed of all eddies together, in km/h."""
    eddy_wavelength_range: tuple[int, int] = (2000, 7000)
    """The minimum and maximum wavelength of an eddy, in km."""
    eddy_drift_range: tuple[int, int] = (30, 80)
    """The minimum and maximum propagation speed of an eddy, in km/h."""


PARAMETERS = AirwayGeneratorParameters()


def generate_waypoints(rng: np.random.Generator, node_count: int) -> Float64Array:
    """Return `node_count` unit vectors that are clustered around `REGIONS`."""
    lat, lon, spread, _ = REGIONS[rng.choice(len(REGIONS), node_count, p=REGIONS[:, 3])].T
    offsets = np.radians(spread)[:, None] * rng.normal(size=(node_count, 3))
    return normalise_vectors(to_unit_vectors(lat, lon) + offsets)


def generate_airways(rng: np.random.Generator, points: Float64Array, arc_count: int) -> Int64Array:
    """Return the (tail, head) pairs of up to `arc_count` arcs that strongly connect `points`."""
    node_count = len(points)
    layers = [points[: int(fraction * node_count)] for fraction in (1, *PARAMETERS.trunk_fractions)]
    arcs = np.concatenate([_build_delaunay_arcs(layer) for layer in layers if len(layer) > 3])
    tails, heads = np.divmod(np.unique(arcs[:, 0] * node_count + arcs[:, 1]), node_count)
    lengths = compute_distances(points[tails], points[heads])
    endpoints = tails.astype(np.int32), heads.astype(np.int32)
    graph = csr_array((lengths, endpoints), shape=(node_count, node_count))
    tree = csgraph.minimum_spanning_tree(graph).tocoo()
    tree_tails, tree_heads = tree.row.astype(np.int64), tree.col.astype(np.int64)
    tree_keys = [tree_tails * node_count + tree_heads, tree_heads * node_count + tree_tails]
    is_tree_arc = np.isin(tails * node_count + heads, tree_keys)
    selected_arcs = np.sort(np.argsort(rng.random(len(tails)) - is_tree_arc)[:arc_count])
    return np.column_stack([tails[selected_arcs], heads[selected_arcs]])


def generate_flights(
    rng: np.random.Generator, airports: Float64Array, flight_count: int
) -> list[tuple[int, int]]:
    """Return `flight_count` (origin, destination) pairs of indices in `airports`.

    Demand follows a gravity model: it grows with both airports' sizes and falls with the distance.
    """
    sizes = rng.lognormal(0, 1, len(airports))
    origins = rng.choice(len(airports), flight_count, p=sizes / sizes.sum())
    destinations = np.zeros_like(origins)
    for origin in np.unique(origins):
        distances = compute_distances(airports, airports[origin])
        demand = sizes / (1 + (distances / PARAMETERS.half_demand_km) ** 2)
        demand[origin] = 0
        flights = np.flatnonzero(origins == origin)
        destinations[flights] = rng.choice(len(airports), len(flights), p=demand / demand.sum())
    return list(zip(origins.tolist(), destinations.tolist(), strict=True))


def generate_wind(
    rng: np.random.Generator, tails: Float64Array, heads: Float64Array, times: list[int]
) -> Float64Array:
    """Return (km/h, degrees) by arc and time, at the midpoints between `tails` and `heads`.

    The wind at cruising altitude is the sum of two meandering jet streams and travelling eddies.
    """
    midpoint, forward = normalise_vectors(tails + heads), normalise_vectors(heads - tails)
    right = np.cross(forward, midpoint)
    east = normalise_vectors(np.cross([0, 0, 1], midpoint))
    north = np.cross(midpoint, east)
    lat, lon = np.arcsin(midpoint[:, 2]), np.arctan2(midpoint[:, 1], midpoint[:, 0])
    hours = np.array(times)
    # A wind is a complex number: the real part is the tailwind, and the imaginary the crosswind.
    arc_frame = forward + 1j * right
    eastward, northward = (arc_frame * east).sum(axis=1), (arc_frame * north).sum(axis=1)
    wind = np.zeros((len(tails), len(times)), complex)
    jet_latitude, amplitude = PARAMETERS.jet_latitude, PARAMETERS.meander_amplitude
    for hemisphere in 1, -1:
        wave_count = rng.integers(4, 7)
        phase_offset = rng.uniform(0, 2 * np.pi)
        arcs = np.flatnonzero(hemisphere * lat >= 0)[:, None]
        phase = wave_count * (lon[arcs] - PARAMETERS.meander_drift * hours) + phase_offset
        core_distance = lat[arcs] - hemisphere * jet_latitude - amplitude * np.sin(phase)
        slope = amplitude * wave_count * np.cos(phase) / np.cos(jet_latitude)
        speed = PARAMETERS.jet_speed * np.exp(-((core_distance / PARAMETERS.jet_width) ** 2) / 2)
        wind[arcs[:, 0]] = speed * (eastward[arcs] + slope * northward[arcs]) / np.hypot(1, slope)
    # An eddy is a transverse wave that propagates along a random axis.
    eddy_count = PARAMETERS.eddy_count
    axes = normalise_vectors(rng.normal(size=(eddy_count, 3)))
    wavenumbers = 2 * np.pi / rng.uniform(*PARAMETERS.eddy_wavelength_range, eddy_count)
    phases = EARTH_RADIUS_KM * wavenumbers * (midpoint @ axes.T)
    phases += rng.uniform(0, 2 * np.pi, eddy_count)
    shifts = np.outer(wavenumbers * rng.uniform(*PARAMETERS.eddy_drift_range, eddy_count), hours)
    eddy_scale = PARAMETERS.eddy_speed * np.sqrt(3 / eddy_count)
    amplitudes = eddy_scale * (np.cross(arc_frame, midpoint) @ axes.T)
    cosine_terms = (amplitudes * np.cos(phases)) @ np.cos(shifts)
    wind += cosine_terms + (amplitudes * np.sin(phases)) @ np.sin(shifts)
    return np.stack([abs(wind), np.degrees(np.angle(wind)) % 360], axis=-1).round(2)


def _build_delaunay_arcs(points: Float64Array) -> Int64Array:
    """Return both directions of each Delaunay edge of `points`, from their convex hull."""
    triangles = ConvexHull(points).simplices.astype(np.int64)
    return triangles[:, [0, 1, 1, 0, 1, 2, 2, 1, 2, 0, 0, 2]].reshape(-1, 2)
