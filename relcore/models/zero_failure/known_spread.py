"""The estimators for lognormal or log-logistic lives of known spread, when nothing failed.

The logarithm of a life is mu + sigma·Z. Sigma is known, and the survivals bound mu from below.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from relcore.inference.parameters import TIME
from relcore.inference.quantities import Estimate, Name
from relcore.lazy import library
from relcore.models.life.censoring import censored_log_likelihood, survival_factors
from relcore.models.life.location_scale import LocationScale
from relcore.models.life.standard import Standard
from relcore.models.zero_failure.figures import Asked, ByEstimator, as_bound, figure
from relcore.samples.arrays import Array, Ints
from relcore.samples.lifetimes import Lifetimes

# An average over Z takes this many points, and leaves out tails of this probability.
_N_POINTS = 961
_NEGLIGIBLE_TAIL = 1e-30
# A median life this many sigmas below every age is as good as 0.
_SIGMAS_TO_ZERO = 500.0

# With no failure, the mode of the confidence density is the bound at this confidence.
_CONFIDENCE_AT_MODE = -np.expm1(-2.0)

_NO_MEAN = "A log-logistic with a shape of 1 or less has no mean life. Its median is the `scale`."


@dataclass(frozen=True)
class KnownSpread:
    """A life model, with the value of its sigma or its shape."""

    model: LocationScale
    spread: float

    @property
    def sigma(self) -> float:
        """The scale of the logarithm of a life."""
        _, sigma = self.model.naming.to_standard(*map(np.float64, self.values(1.0)))
        return float(sigma)

    @property
    def location(self) -> Name:
        """The name of the parameter that is not known."""
        (unknown,) = (p for p in self.model.parameters if p.name == self.model.naming.location)
        return Name(unknown.name, unknown.unit)

    def values(self, location: float) -> list[float]:
        """Return the model's parameters, in their order, given the one that is not known."""
        known = self.model.naming.spread
        return [self.spread if p.name == known else location for p in self.model.parameters]

    def location_at(self, mu: Array) -> Array:
        """Return the parameter that is not known, for this mu."""
        return np.exp(mu) if self.location.unit == TIME else mu


def _standard_rule(standard: Standard) -> tuple[Array, Array]:
    """Return the points and the weights of an average over a symmetric Z.

    The trapezoid rule converges geometrically on a smooth integrand that vanishes at both ends.
    """
    reach = np.ceil(-standard.quantile(_NEGLIGIBLE_TAIL))
    points = np.linspace(-reach, reach, _N_POINTS)
    log_density, _, _ = standard.log_density(points)
    return points, np.exp(log_density) / np.exp(log_density).sum()


@np.errstate(all="ignore")
def known_spread_figures(
    sample: Lifetimes, group: Ints, known: KnownSpread, asked: Asked, confidence: float
) -> ByEstimator:
    """Return every estimator's figures for these groups, in which no unit failed."""
    standard, sigma = known.model.standard, known.sigma
    z_points, z_weights = _standard_rule(standard)

    def cumulative_hazard(t: Array, mu: Array) -> Array:
        log_survival, _, _ = standard.log_survival((np.log(t) - mu) / sigma)
        return -log_survival

    factors = survival_factors(sample, cumulative_hazard)

    def log_likelihood(mu: Array, groups: Ints) -> Array:
        """Return the log of the probability that every unit survived: the paper's ln(alpha)."""
        mu, groups = np.broadcast_arrays(mu, groups)
        flat = censored_log_likelihood(factors, [mu.ravel()], groups.ravel().astype(np.intp))
        return flat.reshape(mu.shape)

    guess = np.log(sample.longest[group])
    log_of_zero = guess - _SIGMAS_TO_ZERO * sigma

    def root(rising: Callable[[Array, Ints], Array]) -> Array:
        """Return the log-time at which a function is 0, or −∞ if it is positive throughout.

        An old log-logistic unit's hazard is shape/age however short the scale. So units that all
        entered late may rule out no scale at all.
        """
        has_root = rising(log_of_zero, group) < 0
        start, groups = guess[has_root], group[has_root]
        solvers = library("scipy.optimize.elementwise")
        bracket = solvers.bracket_root(rising, start, start + sigma, args=(groups,)).bracket
        roots = np.full(len(group), -np.inf)
        roots[has_root] = solvers.find_root(rising, bracket, args=(groups,)).x
        return roots

    def at_level(level: float) -> list[Estimate]:
        """Return the figures of the lower bound on mu at this confidence."""
        mu = root(lambda mu, groups: log_likelihood(mu, groups) - np.log1p(-level))
        mean_life = np.exp(mu) * standard.exp_mean(np.array(sigma))
        estimates = [
            figure(known.location, group, known.location_at(mu), level),
            figure(Name("mean_life", TIME), group, mean_life, level, _NO_MEAN),
        ]
        for t in asked.times:
            reliability = np.exp(-cumulative_hazard(np.array(t), mu)) if t else np.ones_like(mu)
            estimates.append(figure(Name("reliability", at=t), group, reliability, level))
        for share in asked.shares:
            age = np.exp(mu + sigma * standard.quantile(share))
            estimates.append(figure(Name("quantile", TIME, share), group, age, level))
        return estimates

    def mean_failure_probability(log_t: Array, groups: Ints) -> Array:
        """Return the chance of failing by t, averaged over the confidence distribution of mu.

        Alpha is that distribution function, and a new life falls short of t if
        mu < ln(t) − sigma·Z.
        """
        alpha = np.exp(log_likelihood(log_t[..., None] - sigma * z_points, groups[..., None]))
        return (alpha * z_weights).sum(axis=-1).clip(0, 1)

    def level_of(log_t: Array, failure_probability: Array | float) -> Array:
        mu = log_t - sigma * standard.quantile(failure_probability)
        return -np.expm1(log_likelihood(np.maximum(mu, log_of_zero), group))

    def integrated(t: float) -> Estimate:
        log_t = np.full(len(group), np.log(t))
        failure_probability = mean_failure_probability(log_t, group) if t else np.zeros(len(group))
        level = level_of(log_t, failure_probability)
        return figure(Name("reliability", at=t), group, 1 - failure_probability, level)

    def integrated_quantile(share: float) -> Estimate:
        log_t = root(lambda log_t, groups: mean_failure_probability(log_t, groups) - share)
        return figure(Name("quantile", TIME, share), group, np.exp(log_t), level_of(log_t, share))

    return {
        "mle": [
            figure(Name("reliability", at=t), group, np.ones(len(group)), 0.0) for t in asked.times
        ],
        "fixed_confidence": [as_bound(estimate, confidence) for estimate in at_level(confidence)],
        "minmax_likelihood": at_level(0.5),
        "confidence_mode": at_level(_CONFIDENCE_AT_MODE),
        "integrated_confidence": [
            *map(integrated, asked.times),
            *map(integrated_quantile, asked.shares),
        ],
    }
