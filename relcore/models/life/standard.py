"""The standard distributions behind the location-scale models, and the functions they rest on.

Each comes with the derivatives that Newton's method needs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy.special import expit, exprel, gamma, log_expit, log_ndtr, logit, ndtri

from relcore.samples.arrays import Array

Curve = tuple[Array, Array, Array]
"""A curve holds the values of a function of z and of its first two derivatives."""

_Argument = TypeVar("_Argument", float, Array)

# From this argument on, `stirling_series` is exact to the last digit.
STIRLING_FROM = 100

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
_LOG_HALF = -0.693
# Below this z, ln(1 − exp(−exp(z))) rounds to z.
_FAR_LEFT = -40


@dataclass(frozen=True)
class Standard:
    """The distribution of Z, which has the location 0 and the scale 1."""

    log_density: Callable[[Array], Curve]
    log_survival: Callable[[Array], Curve]
    log_cdf: Callable[[Array], Array]
    log_hazard: Callable[[Array], Array]
    quantile: Callable[[Array | float], Array]
    mean: float
    exp_mean: Callable[[Array], Array]
    """This returns the mean of exp(sigma·Z), or NaN where there is none."""
    plain_tail: float | None = None
    """Beyond this z the tail is as good as exponential, and rounding makes false maxima."""


def log1mexp(x: Array) -> Array:
    """Return log(1 − exp(x)), without cancellation at either end (Mächler, 2012)."""
    return np.where(x > _LOG_HALF, np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def stirling_series(x: _Argument) -> _Argument:
    """Return what ln Γ(x) has beyond Stirling's approximation, for a large x."""
    return 1 / (12 * x) - 1 / (360 * x**3) + 1 / (1260 * x**5)


def _extreme_density(z: Array) -> Curve:
    minus_exp = -np.exp(z)
    return z + minus_exp, 1 + minus_exp, minus_exp


def _extreme_survival(z: Array) -> Curve:
    minus_exp = -np.exp(z)
    return minus_exp, minus_exp, minus_exp


def _extreme_log_cdf(z: Array) -> Array:
    return np.where(z < _FAR_LEFT, z, log1mexp(-np.exp(z)))


def _largest_density(z: Array) -> Curve:
    log_density, slope, curvature = _extreme_density(-z)
    return log_density, -slope, curvature


def _largest_survival(z: Array) -> Curve:
    minus_log_cdf = np.exp(np.minimum(-z, -_FAR_LEFT))
    hazard = 1 / exprel(minus_log_cdf)
    return _extreme_log_cdf(-z), -hazard, hazard * (1 - minus_log_cdf - hazard)


def _normal_density(z: Array) -> Curve:
    return -0.5 * z * z - _LOG_ROOT_TWO_PI, -z, np.full_like(z, -1.0)


def _normal_survival(z: Array) -> Curve:
    log_survival = log_ndtr(-z)
    hazard = np.exp(-0.5 * z * z - _LOG_ROOT_TWO_PI - log_survival)
    return log_survival, -hazard, hazard * (z - hazard)


def _logistic_density(z: Array) -> Curve:
    log_survival, slope, curvature = _logistic_survival(z)
    return z + 2 * log_survival, 1 + 2 * slope, 2 * curvature


def _logistic_survival(z: Array) -> Curve:
    log_survival = log_expit(-z)
    cdf = expit(z)
    return log_survival, -cdf, -cdf * np.exp(log_survival)


SMALLEST_EXTREME = Standard(
    log_density=_extreme_density,
    log_survival=_extreme_survival,
    log_cdf=_extreme_log_cdf,
    log_hazard=np.asarray,
    quantile=lambda share: np.log(-np.log1p(-share)),
    mean=-np.euler_gamma,
    exp_mean=lambda sigma: gamma(1 + sigma),
)
LARGEST_EXTREME = Standard(
    log_density=_largest_density,
    log_survival=_largest_survival,
    log_cdf=lambda z: -np.exp(-z),
    log_hazard=lambda z: _largest_density(z)[0] - _extreme_log_cdf(-z),
    quantile=lambda share: -np.log(-np.log(share)),
    mean=np.euler_gamma,
    exp_mean=lambda sigma: np.where(sigma < 1, gamma(1 - sigma), np.nan),
)
NORMAL = Standard(
    log_density=_normal_density,
    log_survival=_normal_survival,
    log_cdf=log_ndtr,
    log_hazard=lambda z: -0.5 * z * z - _LOG_ROOT_TWO_PI - log_ndtr(-z),
    quantile=ndtri,
    mean=0.0,
    exp_mean=lambda sigma: np.exp(sigma**2 / 2),
    plain_tail=50.0,
)
LOGISTIC = Standard(
    log_density=_logistic_density,
    log_survival=_logistic_survival,
    log_cdf=log_expit,
    log_hazard=log_expit,
    quantile=logit,
    mean=0.0,
    exp_mean=lambda sigma: np.where(sigma < 1, 1 / np.sinc(sigma), np.nan),
)
