"""The standard distributions behind the location-scale models, with the derivatives that Newton's method needs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, gamma, log_expit, log_ndtr, logit, ndtri

from relcore.samples.arrays import Array

Curve = tuple[Array, Array, Array]
"""A function of z and its first two derivatives."""

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


@dataclass(frozen=True)
class Standard:
    log_density: Callable[[Array], Curve]
    log_survival: Callable[[Array], Curve]
    log_cdf: Callable[[Array], Array]
    log_hazard: Callable[[Array], Array]
    quantile: Callable[[float], Array]
    mean: float
    exp_mean: Callable[[Array], Array]
    """The mean of exp(sigma·Z)."""
    plain_tail: float | None = None
    """Beyond this z the tail is as good as exponential, and rounding error puts false tops on the likelihood."""


def log1mexp(x: Array) -> Array:
    """log(1 − exp(x)), without cancellation at either end."""
    return np.where(x > -0.693, np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def _extreme_density(z: Array) -> Curve:
    minus_exp = -np.exp(z)
    return z + minus_exp, 1 + minus_exp, minus_exp


def _extreme_survival(z: Array) -> Curve:
    minus_exp = -np.exp(z)
    return minus_exp, minus_exp, minus_exp


def _normal_density(z: Array) -> Curve:
    return -0.5 * z * z - _LOG_ROOT_TWO_PI, -z, np.full_like(z, -1.0)


def _normal_survival(z: Array) -> Curve:
    log_survival = log_ndtr(-z)
    hazard = np.exp(-0.5 * z * z - _LOG_ROOT_TWO_PI - log_survival)
    return log_survival, -hazard, hazard * (z - hazard)


def _logistic_density(z: Array) -> Curve:
    log_survival, slope, bend = _logistic_survival(z)
    return z + 2 * log_survival, 1 + 2 * slope, 2 * bend


def _logistic_survival(z: Array) -> Curve:
    log_survival, cdf = log_expit(-z), expit(z)
    return log_survival, -cdf, -cdf * np.exp(log_survival)


SMALLEST_EXTREME = Standard(
    log_density=_extreme_density,
    log_survival=_extreme_survival,
    log_cdf=lambda z: np.where(z < -40, z, log1mexp(-np.exp(z))),
    log_hazard=np.asarray,
    quantile=lambda p: np.log(-np.log1p(-p)),
    mean=-np.euler_gamma,
    exp_mean=lambda sigma: gamma(1 + sigma),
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
