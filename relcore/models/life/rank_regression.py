"""The estimates that other tools' reports often hold, in place of the likelihood's maximum."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import betaincinv

from relcore.models.life.location_scale import LocationScale
from relcore.samples.arrays import Array
from relcore.samples.lifetimes import Lifetimes

Ranks = Literal["benard", "exact"]

MOST_RANKED = 5_000_000
"""Each failure gets a rank of its own, so a group may have no more than this."""
FEWEST_FOR_CORRECTION = 3


class RankLine(NamedTuple):
    values: list[float]
    """These are the model's parameters."""
    correlation: float


def median_ranks(sample: Lifetimes, ranks: Ranks) -> tuple[Array, Array]:
    """Return the age of each failure of a single group, and the share failed at which it stands.

    Johnson's (1964) ranks allow for the units that still work. Failures come first among ties.
    """
    failures, survivors, n_units = sample.failures, sample.survivors, sample.n_units[0]
    ages = np.repeat(failures.time, failures.weight.round().astype(np.intp))
    gone = np.r_[0.0, np.cumsum(survivors.weight)][np.searchsorted(survivors.time, ages)]
    n_left = n_units - gone - np.arange(len(ages))
    # Each failure takes the share 1/(1 + n_left) of the ranks that remain.
    rank = -(n_units + 1) * np.expm1(-np.cumsum(np.log1p(1 / n_left)))
    if ranks == "exact":
        return ages, betaincinv(rank, n_units - rank + 1, 0.5)
    return ages, (rank - 0.3) / (n_units + 0.4)


def rank_line(
    model: LocationScale, ages: Array, shares: Array, on_x: bool, fixed: Mapping[str, float]
) -> RankLine:
    """Return the least-squares line on the model's paper, with errors in the ages or the ranks.

    The exponential's line is that of the cumulative hazard against the age, through the origin.
    """
    naming = model.naming
    if naming.spread is None:
        hazard = -np.log1p(-shares)
        rate = 1 / _slope(hazard, ages, on_x)
        return RankLine([fixed.get(naming.location, rate)], _correlation(ages, hazard))
    age, z = np.log(ages) if model.positive else ages, model.standard.quantile(shares)
    held = (np.float64(fixed.get(parameter.key, 1.0)) for parameter in model.parameters)
    held_mu, held_sigma = naming.to_standard(*held)
    pivot_z, pivot_age = (0.0, held_mu) if naming.location in fixed else (z.mean(), age.mean())
    sigma = held_sigma if naming.spread in fixed else _slope(z - pivot_z, age - pivot_age, on_x)
    values = naming.from_standard(np.array(pivot_age - sigma * pivot_z), np.array(sigma))
    pairs = zip(model.parameters, values, strict=True)
    return RankLine([fixed.get(p.key, float(value)) for p, value in pairs], _correlation(age, z))


def _correlation(x: Array, y: Array) -> float:
    """Return Pearson's correlation, which a single point does not have."""
    return float(np.corrcoef(x, y)[0, 1]) if len(x) > 1 else np.nan


def _slope(z: Array, age: Array, on_x: bool) -> float:
    """Return the rise of the age with z, of a line through the origin."""
    return float(z @ age / (z @ z) if on_x else age @ age / (z @ age))


def corrected_shape(sample: Lifetimes, shape: float) -> float:
    """Return the likelihood's Weibull shape of a single group, less its bias.

    With all units failed this is Ross's (1994) correction. With few of them failed it is exact, or
    else right to first order. The way between the two was fitted to simulated samples.
    """
    n_failures = float(sample.n_failures[0])
    failed = n_failures / float(sample.n_units[0])
    if (sample.survivors.time <= sample.failures.time[-1]).all():
        return shape * (n_failures - 2) / (n_failures - failed * (0.52 + 0.16 * failed))
    bias = _bias_if_rare(sample, shape) + 0.9 * failed**2
    return shape / (1 + bias / (n_failures - 1 - failed))


def _bias_if_rare(sample: Lifetimes, shape: float) -> float:
    """Return the shape's relative bias times the number of failures, where these are rare.

    Their log ages then follow an exponential family, whose cumulants give the bias.
    """
    tables = sample.failures, sample.survivors
    ages = np.concatenate([table.time for table in tables])
    weight = np.concatenate([table.weight for table in tables])[ages > 0]
    log_hazards = shape * np.log(ages[ages > 0] / ages.max())
    weight = weight * np.exp(log_hazards)
    centred = log_hazards - np.average(log_hazards, weights=weight)
    second, third = (np.average(centred**power, weights=weight) for power in (2, 3))
    return float((2 - third) / (2 * (1 + second) ** 2))
