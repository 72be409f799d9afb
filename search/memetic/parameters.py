"""The parameters of the memetic search that each kind of problem may tune."""

import math
from typing import NamedTuple


class MemeticParameters(NamedTuple):
    """The time allocation and diversity control of a memetic search."""

    initialisation_fraction: float = 0.2
    """The fraction of the time limit that is spent on creating initial individuals."""
    large_population_size: float = math.inf
    """The size above which `initialisation_fraction` falls with the square root of the size."""
    initial_sweeps: int = 15
    """The number of annealing sweeps for the first individual."""
    extra_sweeps_per_individual: float = 0.12
    """The sweeps added per existing individual. Long runs need better individuals, not more."""
    initial_radius_fraction: float = 0.52
    """The initial replacement radius, as a fraction of the initial mean distance."""
    radius_decay_exponent: float = 1.0
    """The power of the remaining time fraction by which the replacement radius is scaled."""
    crowding_penalty: float = 0.0
    """The cost added per unit of log(1 + number of better individuals in the same niche).

    Without it, a broad niche fills the population before a narrow, better one is optimised.
    """
    max_donor_candidates: int = 1
    """The maximum number of donors sampled per offspring. Using the nearest helps small niches."""
    final_size_fraction: float = 0.04
    """The final population size, as a fraction of the initial size. The decay is exponential.

    A large population explores structural alternatives, and a small one converges on the best.
    """
    is_recombination_enabled: bool = True
    """False ends the search as soon as the first individuals exist."""


DEFAULT_MEMETIC_PARAMETERS = MemeticParameters()
