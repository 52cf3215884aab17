"""Reliability growth under the power law: the MTBF reached, with Crow's (1982) exact bounds."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammainc, gammaincinv, gammaln, softmax

from relcore.inference.links import LOG, Link
from relcore.inference.parameters import TIME
from relcore.inference.quadrature import tanh_sinh
from relcore.inference.quantities import Name, Quantity
from relcore.samples.arrays import Array
from relcore.samples.events import Events

_NODES, _WEIGHTS = tanh_sinh(161)
# Crow's factors lie between these, whatever the failures and the confidence.
_LOG_FACTORS = (-15.0, 60.0)
_ONE_LESS = Link(lambda rate: np.log1p(-rate), lambda x: -np.expm1(x), np.exp, rising=False)


def growth_rate() -> Quantity:
    """Return 1 − shape, which is the slope of a Duane plot."""
    return Quantity(Name("growth_rate"), _ONE_LESS, lambda values: np.log(values[0]))


def mtbf(age: float) -> Quantity:
    """Return one over the intensity at an age."""

    def log_mtbf(values: Sequence[Array]) -> Array:
        shape, scale = values
        return np.log(age / shape) - shape * np.log(age / scale)

    return Quantity(Name("current_mtbf", TIME), LOG, log_mtbf)


def crow_factors(events: Events, tail: float) -> Array | None:
    """Return the bounds of the MTBF reached, as factors on its estimate, where they are exact.

    They are so if the failures' ages are known, and all the systems were watched from new to one
    age: a set one or, for a single system, that of its last failure.
    """
    if not events.is_complete or events.is_tied.any() or np.ptp(events.last_age):
        return None
    n_failures = int(events.n_failures.sum())
    if not events.ended_watch.any():
        return _to_a_set_time(n_failures, tail)
    return _to_a_failure(n_failures, tail) if len(events.names) == 1 and n_failures > 1 else None


def _to_a_set_time(n: int, tail: float) -> Array:
    """Given the estimate of the shape, P(N = j) ∝ x^j/(j!(j − 1)!), with x = n²/factor."""
    reach = 40 + int(40 * np.sqrt(n))
    counts = np.arange(max(n - reach, 1), n + reach)

    def chances(log_factor: float) -> Array:
        return softmax(
            counts * (2 * np.log(n) - log_factor) - gammaln(counts + 1) - gammaln(counts)
        )

    lower = brentq(lambda at: chances(at)[counts <= n].sum() - tail, *_LOG_FACTORS)
    if n == 1:
        return np.exp([lower, np.inf])
    return np.exp([lower, brentq(lambda at: chances(at)[counts >= n].sum() - tail, *_LOG_FACTORS)])


def _to_a_failure(n: int, tail: float) -> Array:
    """The estimate over the truth is the product of two gammas, of shapes n − 1 and n, over n²."""
    first = gammaincinv(n - 1, _NODES)

    def factor(share: float) -> float:
        def excess(log_factor: float) -> float:
            return gammainc(n, n**2 / np.exp(log_factor) / first) @ _WEIGHTS - share

        return np.exp(brentq(excess, *_LOG_FACTORS))

    return np.array([factor(1 - tail), factor(tail)])
