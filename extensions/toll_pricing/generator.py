"""Random histories of parallel free roads, with the distributions in Table 1 of Dokka et al."""

from typing import NamedTuple

lazy import numpy as np
lazy from numpy.typing import NDArray

from clockface.instances import Field

from .problem import MAX_COST, MAX_PAST_COSTS, MAX_PERIODS, MAX_ROADS, TollPricingProblem

MAX_SAMPLED_COST = 300


class DistributionFamily(NamedTuple):
    """A two-parameter distribution of road costs, with the ranges of its parameters."""

    method_name: str
    """The sampling method of `numpy.random.Generator`."""
    first_parameter_range: tuple[float, float]
    second_parameter_range: tuple[float, float]
    scale: float
    """The factor applied to each sample."""


# The paper gives no scales. These bring each mean to about 100, that of its normal distribution.
FAMILIES = {
    "beta": DistributionFamily("beta", (2, 5), (2, 5), 200),
    "wide-beta": DistributionFamily("beta", (1, 3), (1, 3), 200),
    # NumPy takes the reciprocals of the paper's gamma rates, 1/3 to 1/5.
    "gamma": DistributionFamily("gamma", (1, 3), (3, 5), 12.5),
    "lognormal": DistributionFamily("lognormal", (0.1, 0.3), (0.1, 0.3), 80),
    "normal": DistributionFamily("normal", (90, 110), (10, 30), 1),
}
DISTRIBUTIONS = *FAMILIES, "mixed"


def random_toll_pricing(
    periods: int = 100,
    tolls: int = MAX_SAMPLED_COST + 1,
    *,
    distribution: str = "mixed",
    roads: int = 5,
    alpha: float = 0,
    seed: int = 0,
) -> TollPricingProblem:
    """Generate a problem with a random history.

    Args:
        periods: The number of periods, both in the history and for which the toll is fixed.
        tolls: The number of integer tolls, from 0. A road's mean cost is about a third of the
            highest toll.
        distribution: `beta`, `wide-beta`, `gamma`, `lognormal` or `normal`. With `mixed`, each
            road has a random one of them.
        roads: The number of free roads.
        alpha: The `alpha` of `TollPricingProblem`.
        seed: The random seed. Equal seeds give equal problems.
    """
    road_count = Field(roads, "roads").whole(1, MAX_ROADS)
    periods = Field(periods, "periods").whole(2, min(MAX_PERIODS, MAX_PAST_COSTS // road_count))
    max_toll = Field(tolls, "tolls").whole(1, MAX_COST + 1) - 1
    rng = np.random.default_rng(Field(seed, "seed").whole(0, 10**15))
    columns = [sample_road_costs(rng, distribution, 1, periods)[0] for _ in range(road_count)]
    costs = (np.stack(columns, 1) * max_toll / MAX_SAMPLED_COST).round(2)
    history = [{"free": row} for row in costs.tolist()]
    return TollPricingProblem(periods, (0, max_toll), history=history, alpha=alpha)


def sample_road_costs(
    rng: np.random.Generator,
    distribution: str,
    sample_count: int,
    period_count: int,
    redraw: bool = False,
) -> NDArray[np.float64]:
    """Return one road's costs by (sample, period). `redraw` gives each sample new parameters."""
    name = Field(distribution, "distribution").among("distribution", DISTRIBUTIONS)
    family = FAMILIES[str(rng.choice(list(FAMILIES))) if name == "mixed" else name]
    parameter_shape = sample_count if redraw else 1, 1
    parameters = (
        rng.uniform(*family.first_parameter_range, parameter_shape),
        rng.uniform(*family.second_parameter_range, parameter_shape),
    )
    sampler = getattr(rng, family.method_name)
    costs: NDArray[np.float64] = sampler(*parameters, (sample_count, period_count))
    return (costs * family.scale).clip(0, MAX_SAMPLED_COST).round(2)
