"""A factor on each unit's hazard, drawn from a gamma distribution of mean 1."""

import numpy as np
from scipy.special import betaln, chdtrc, gamma, gammaln

from relcore.inference.parameters import TIME, Parameter
from relcore.models.life.model import LifeModel
from relcore.samples.arrays import Array

FRAILTY_VARIANCE = Parameter("frailty_variance", closed=True)


def marginal_hazard(hazard: Array, variance: Array) -> Array:
    """Return minus the log of the mean of exp(−factor × hazard)."""
    is_alike = variance == 0
    return np.where(is_alike, hazard, np.log1p(variance * hazard) / np.where(is_alike, 1, variance))


def log_mixed_poisson(n_failures: Array, hazard: Array, variance: Array) -> Array:
    """Return the log of the mean of factor**n_failures × exp(−factor × hazard)."""
    counts = n_failures.astype(np.intp)
    # The sum of ln(1 + j × variance) over j below n keeps its digits as the variance tends to 0.
    earlier = np.maximum(np.arange(-1.0, counts.max()), 0.0)
    log_moment = np.cumsum(np.log1p(variance * earlier), axis=-1)[..., counts]
    return log_moment - (1 + variance * n_failures) * marginal_hazard(hazard, variance)


def posterior_factor(n_failures: Array, hazard: Array, variance: Array) -> tuple[Array, Array]:
    """Return the mean and the relative variance of a unit's factor, given its own failures."""
    weight = 1 + variance * n_failures
    return weight / (1 + variance * hazard), variance / weight


def p_value_at_bound(likelihood_ratio: float) -> float:
    """Return the p-value of a test that a variance is 0, which is the edge of its range.

    Half the time the estimate is 0 too (Self and Liang, 1987).
    """
    return float(chdtrc(1, max(likelihood_ratio, 0.0))) / 2


def _cumulative_hazard(t: Array, shape: Array, scale: Array, variance: Array) -> Array:
    return marginal_hazard((t / scale) ** shape, variance)


def _log_hazard(t: Array, shape: Array, scale: Array, variance: Array) -> Array:
    plain = np.log(shape / scale * (t / scale) ** (shape - 1))
    return plain - np.log1p(variance * (t / scale) ** shape)


def _quantile(share: Array, shape: Array, scale: Array, variance: Array) -> Array:
    marginal = -np.log1p(-share)
    hazard = np.where(variance == 0, marginal, np.expm1(variance * marginal) / variance)
    return scale * hazard ** (1 / shape)


def _mean(shape: Array, scale: Array, variance: Array) -> Array:
    power = 1 / shape
    log_ratio = betaln(1 / variance - power, power) - gammaln(power) - power * np.log(variance)
    ratio = np.select([variance == 0, variance < shape], [1.0, np.exp(log_ratio)], np.nan)
    return scale * gamma(1 + power) * ratio


FRAIL_WEIBULL = LifeModel(
    name="frail_weibull",
    parameters=(Parameter("shape"), Parameter("scale", TIME), FRAILTY_VARIANCE),
    cumulative_hazard=_cumulative_hazard,
    log_hazard=_log_hazard,
    quantile=_quantile,
    mean=_mean,
)
"""This is the life of a Weibull unit whose factor is not known: Burr's twelfth distribution."""
