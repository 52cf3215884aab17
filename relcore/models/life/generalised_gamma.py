"""The generalised gamma, in the form of Prentice (1974).

With w = (ln t − mu)/sigma and k = 1/q², k·exp(q·w) has a gamma distribution of shape k. That is
the Weibull at q = 1, the lognormal at q = 0, the Fréchet at q = −1, and the gamma at q = sigma.
"""

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.special import factorial, gammainc, gammaincc, gammaln, log_ndtr

from relcore.inference.parameters import LOG_TIME, Limits, Parameter
from relcore.inference.space import Coordinate, linear_coordinate, log_coordinate, soft_coordinate
from relcore.models.life import gamma
from relcore.models.life.location_scale import FRECHET, LOGNORMAL, WEIBULL
from relcore.models.life.model import LifeModel
from relcore.models.life.standard import NORMAL, log1mexp
from relcore.models.life.starting_values import StartingValues
from relcore.samples.arrays import Array
from relcore.samples.lifetimes import Lifetimes

FARTHEST_Q = 5.0
"""Beyond this the model nears a life with a sharp end, on which a fit can collapse."""

# Below this q, the incomplete gamma function gives way to Temme's (1979) expansion in q.
_NEARLY_LOGNORMAL = 0.01
_TEMME_FIRST = (-1 / 3, 1 / 12, -2 / 135, 1 / 864, 1 / 2835, -139 / 777600)
_TEMME_SECOND = (-1 / 540, -1 / 288, 1 / 378)
# Below this argument, a difference of nearly equal terms gives way to its series.
_SERIES_BELOW = 0.05
_POWERS = np.arange(10)
# Below this log argument, the lower incomplete gamma function is its first term.
_TINY_LOG_ARGUMENT = -40
_CANDIDATES = 40


def _normal_score(w: Array, q: Array) -> Array:
    """Return the z at which the normal density has fallen as far as that of w."""
    x = q * w
    series = polyval(x, 2 / factorial(_POWERS + 2))
    return w * np.sqrt(np.where(np.abs(x) < _SERIES_BELOW, series, 2 * (np.expm1(x) - x) / x**2))


def _log_density(t: Array, mu: Array, sigma: Array, q: Array) -> Array:
    z = _normal_score((np.log(t) - mu) / sigma, q)
    return NORMAL.log_density(z)[0] - gamma.stirling_error(1 / q**2) - np.log(sigma * t)


def _near_lognormal(w: Array, q: Array) -> Array:
    z = _normal_score(w, q)
    eta = np.clip(q * z, -1, 1)
    correction = q * (polyval(eta, _TEMME_FIRST) + q**2 * polyval(eta, _TEMME_SECOND))
    change = np.nan_to_num(correction * np.exp(NORMAL.log_hazard(z)), posinf=0.0, neginf=0.0)
    return -log_ndtr(-z) - np.log1p(np.maximum(change, -0.5))


def _by_incomplete_gamma(w: Array, q: Array) -> Array:
    k = 1 / q**2
    log_x = np.log(k) + q * w
    x, is_tiny = np.exp(log_x), log_x < _TINY_LOG_ARGUMENT
    log_below = k * log_x - gammaln(k + 1)
    hazard = np.where(q > 0, -log1mexp(log_below), -log_below)
    rising, falling = ~is_tiny & (q > 0), ~is_tiny & (q < 0)
    hazard[rising] = gamma.cumulative_hazard(x[rising], k[rising], np.ones(1))
    above, below = gammaincc(k[falling], x[falling]), gammainc(k[falling], x[falling])
    hazard[falling] = np.where(above < 0.5, -np.log1p(-above), -np.log(below))
    return hazard


def _cumulative_hazard(t: Array, mu: Array, sigma: Array, q: Array) -> Array:
    w, q = np.broadcast_arrays((np.log(t) - mu) / sigma, q)
    hazard, is_near = np.empty(w.shape), np.abs(q) < _NEARLY_LOGNORMAL
    hazard[is_near] = _near_lognormal(w[is_near], q[is_near])
    hazard[~is_near] = _by_incomplete_gamma(w[~is_near], q[~is_near])
    return np.where(w == -np.inf, 0.0, hazard)


def _mean(mu: Array, sigma: Array, q: Array) -> Array:
    """Return exp(mu)·Γ(k + sigma/q)/(Γ(k)·k^(sigma/q)), which needs sigma·q > −1."""
    x, k = sigma * q, 1 / q**2
    series = polyval(-x, 1 / ((_POWERS + 1) * (_POWERS + 2)))
    main = np.where(np.abs(x) < _SERIES_BELOW, series, ((1 + x) * np.log1p(x) - x) / x**2)
    errors = gamma.stirling_error(k * (1 + x)) - gamma.stirling_error(k)
    return np.where(x > -1, np.exp(mu + sigma**2 * main - np.log1p(x) / 2 + errors), np.nan)


def _coordinates(sample: Lifetimes, limits: Limits) -> list[Coordinate]:
    low, high = limits.get("mu", (-np.inf, np.inf))
    return [
        linear_coordinate(1.0, low, high, origin=np.log(sample.longest)),
        log_coordinate(1.0, *limits.get("sigma", ())),
        soft_coordinate(1.0, *limits.get("q", (-FARTHEST_Q, FARTHEST_Q))),
    ]


def _suggest(starts: StartingValues, rng: np.random.Generator) -> list[list[Array]]:
    """Return the three special cases' own fits, each with neighbours of other q."""
    families = []
    for model, own_q in ((WEIBULL, 1.0), (LOGNORMAL, 0.0), (FRECHET, -1.0)):
        best = starts.best_of(model)
        mu, sigma = np.log([starts.longest, np.e])
        if best:
            mu, sigma = model.naming.to_standard(*map(np.float64, best))
        moves = np.r_[np.zeros((1, 3)), rng.normal(size=(_CANDIDATES, 3))].T
        families.append([mu + sigma * moves[0] / 2, sigma * np.exp(moves[1] / 2), own_q + moves[2]])
    return families


GENERALISED_GAMMA = LifeModel(
    name="generalised_gamma",
    parameters=(
        Parameter("mu", LOG_TIME, low=-np.inf),
        Parameter("sigma"),
        Parameter("q", low=-np.inf),
    ),
    cumulative_hazard=_cumulative_hazard,
    log_hazard=lambda t, *values: _log_density(t, *values) + _cumulative_hazard(t, *values),
    log_density=_log_density,
    mean=_mean,
    coordinates=_coordinates,
    suggest=_suggest,
    scale="mu",
)
