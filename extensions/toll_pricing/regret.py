"""The regret experiment of Dokka et al.: tolls from histories against the best in hindsight."""

from typing import NamedTuple
lazy from statistics import fmean, variance

lazy import numpy as np

from clockface import InputError
from clockface.instances import Field

from .generator import MAX_SAMPLED_COST, sample_road_costs
from .methods import bisect_tolls, scan_tolls
from .problem import MAX_PERIODS, MAX_ROADS, Toll, TollPricingProblem
from .thresholds import compute_exact_thresholds, compute_two_point_thresholds

MAX_SAMPLES = 50_000
MAX_DRAWS = 20_000_000


class Regret(NamedTuple):
    """The regret of one pricing method, over all pairs of a history and a sample."""

    mean: float
    """The mean lost revenue, in percent of the sample's maximum."""
    deviation: float
    """The standard deviation of the lost revenue, in percentage points."""
    mean_toll: float
    """The mean of the tolls chosen for the histories."""


def regret_experiment(
    distribution: str = "mixed",
    *,
    histories: int = 50,
    samples: int = 5000,
    periods: int = 100,
    roads: int = 5,
    alpha: float = 0,
    redraw: bool = False,
    seed: int = 0,
) -> dict[str, Regret]:
    """Choose a toll from each history and evaluate it on each sample. The defaults are the paper's.

    Args:
        distribution: The `distribution` of `random_toll_pricing`.
        histories: The number of histories from which a toll is chosen.
        samples: The number of future samples on which each toll is evaluated.
        periods: The number of periods in each history and each sample.
        roads: The number of free roads.
        alpha: The `alpha` of `TollPricingProblem`.
        redraw: If True, each history and sample has new distribution parameters. The paper does
            not specify this.
        seed: The random seed. Equal seeds give equal results.

    Returns:
        The regret of `scan`, `two-point`, `bisection` (against the two-point nature, as in the
        paper's experiment) and `mean-variance`, the toll m - 0.01 s², rounded.
    """
    history_count = Field(histories, "histories").whole(1, MAX_SAMPLES)
    row_count = history_count + Field(samples, "samples").whole(1, MAX_SAMPLES)
    periods = Field(periods, "periods").whole(2, MAX_PERIODS)
    if row_count * periods > MAX_DRAWS:
        raise InputError(
            f"(histories + samples) * periods must be at most {MAX_DRAWS:,}, "
            f"got {row_count * periods:,}"
        )
    rng = np.random.default_rng(Field(seed, "seed").whole(0, 10**15))
    savings = np.full((row_count, periods), np.inf)
    for _ in range(Field(roads, "roads").whole(1, MAX_ROADS)):
        costs = sample_road_costs(rng, distribution, row_count, periods, redraw)
        savings = np.minimum(savings, costs)

    tolls_by_history = [_choose_tolls(row.tolist(), alpha) for row in savings[:history_count]]
    regrets = np.array([_compute_regret_by_toll(row.tolist()) for row in savings[history_count:]])
    means, variances = regrets.mean(axis=0), regrets.var(axis=0)
    results = {}
    for method in tolls_by_history[0]:
        tolls = [tolls_by_method[method] for tolls_by_method in tolls_by_history]
        deviation = np.sqrt(variances[tolls].mean() + means[tolls].var())
        mean_toll = sum(tolls) / history_count
        results[method] = Regret(float(means[tolls].mean()), float(deviation), mean_toll)
    return results


def _compute_regret_by_toll(savings: list[float]) -> list[float]:
    """Return the regret on `savings` of each toll from 0, in percent, or 0 if none has revenue."""
    tolls = np.arange(MAX_SAMPLED_COST + 1)
    revenues = tolls * (len(savings) - np.searchsorted(np.sort(savings), tolls))
    regrets: list[float] = (100 * (revenues.max() - revenues) / max(revenues.max(), 1)).tolist()
    return regrets


def _choose_tolls(savings: list[float], alpha: float) -> dict[str, Toll]:
    """Return the toll that each method chooses for the past `savings`."""
    history = [{"free": saving} for saving in savings]
    problem = TollPricingProblem(len(savings), (0, MAX_SAMPLED_COST), history=history, alpha=alpha)
    two_point_thresholds = compute_two_point_thresholds(problem)
    return {
        "scan": scan_tolls(problem, compute_exact_thresholds(problem)),
        "two-point": scan_tolls(problem, two_point_thresholds),
        "bisection": bisect_tolls(problem, two_point_thresholds),
        "mean-variance": max(0, round(fmean(savings) - 0.01 * variance(savings))),
    }
