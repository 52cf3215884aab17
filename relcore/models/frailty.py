"""A factor on each unit's hazard, drawn from a gamma distribution of mean 1."""

import numpy as np
from scipy.special import betaln, gamma, gammaln

from relcore.inference.parameters import TIME, Parameter
from relcore.models.life.model import LifeModel
from relcore.samples.arrays import Array

FRAILTY_VARIANCE = Parameter("frailty_variance", closed=True, is_spread=True)

_STIRLING_SERIES = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188)
_STIRLING_FROM = 15


def marginal_hazard(hazard: Array, variance: Array) -> Array:
    """Return minus the log of the mean of exp(−factor × hazard)."""
    is_alike = variance == 0
    if not np.any(is_alike):
        return np.log1p(variance * hazard) / variance
    return np.where(is_alike, hazard, np.log1p(variance * hazard) / np.where(is_alike, 1, variance))


@np.errstate(all="ignore")
def log_mixed_poisson(n_failures: Array, hazard: Array, variance: Array) -> Array:
    """Return the log of the mean of factor**n_failures × exp(−factor × hazard)."""
    if np.ndim(n_failures) == 1 and np.shape(variance)[1:] == (1,):
        # The variances are a column, and thousands of systems have only a few different counts.
        counts, place = np.unique(n_failures, return_inverse=True)
        log_moment = _log_moment(counts, variance)[:, place]
    else:
        log_moment = _log_moment(n_failures, variance)
    return log_moment - (1 + variance * n_failures) * marginal_hazard(hazard, variance)


def _log_moment(power: Array, variance: Array) -> Array:
    """Return the log of the mean of factor**power."""
    # Stirling's series keeps the digits of this ratio of gamma functions as the variance nears 0.
    shape = 1 / variance
    log_moment = (1 + variance * (power - 0.5)) * marginal_hazard(power, variance)
    return log_moment + (_stirling_remainder(shape + power) - _stirling_remainder(shape) - power)


def _stirling_remainder(x: Array) -> Array:
    series = np.polynomial.polynomial.polyval(x**-2.0, _STIRLING_SERIES) / x
    direct = gammaln(x) - (x - 0.5) * np.log(x) + x - np.log(2 * np.pi) / 2
    return np.where(x > _STIRLING_FROM, series, direct)


def posterior_factor(n_failures: Array, hazard: Array, variance: Array) -> tuple[Array, Array]:
    """Return the mean and the relative variance of a unit's factor, given its own failures."""
    weight = 1 + variance * n_failures
    return weight / (1 + variance * hazard), variance / weight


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
