"""The estimators for lognormal lives of known sigma, when nothing failed."""

import numpy as np
from scipy.optimize.elementwise import bracket_root, find_root
from scipy.special import log_ndtr, ndtr, ndtri

from relcore.inference.parameters import LOG_TIME, TIME
from relcore.inference.quantities import Estimate, Name
from relcore.models.life.censoring import censored_log_likelihood, survival_factors
from relcore.models.zero_failure.figures import Asked, Figures, as_bound, figure
from relcore.samples.arrays import Array, Ints
from relcore.samples.lifetimes import Lifetimes

# These average over a standard normal Z. The trapezoid rule converges geometrically on a smooth
# integrand that vanishes at both ends.
_Z = np.linspace(-12.0, 12.0, 961)
_WEIGHTS = np.exp(-(_Z**2) / 2) / np.exp(-(_Z**2) / 2).sum()

# With no failure, the mode of the confidence density is the bound at this confidence.
_CONFIDENCE_AT_MODE = -np.expm1(-2.0)


@np.errstate(all="ignore")
def lognormal_figures(
    sample: Lifetimes, group: Ints, sigma: float, asked: Asked, confidence: float
) -> Figures:
    """Return every estimator's figures for these groups, in which no unit failed."""

    def cumulative_hazard(t: Array, mu: Array) -> Array:
        return -log_ndtr((mu - np.log(t)) / sigma)

    factors = survival_factors(sample, cumulative_hazard)

    def log_likelihood(mu: Array, groups: Ints) -> Array:
        """Return the log of the probability that every unit survived: the paper's ln(alpha)."""
        mu, groups = np.broadcast_arrays(mu, groups)
        flat = censored_log_likelihood(factors, [mu.ravel()], groups.ravel().astype(np.intp))
        return flat.reshape(mu.shape)

    def at_level(level: float) -> list[Estimate]:
        """Return the figures of the lower bound on mu at this confidence."""

        def excess(mu: Array, groups: Ints) -> Array:
            return log_likelihood(mu, groups) - np.log1p(-level)

        guess = np.log(sample.longest[group])
        bracket = bracket_root(excess, guess, guess + sigma, args=(group,)).bracket
        mu = find_root(excess, bracket, args=(group,)).x
        values = {Name("mu", LOG_TIME): mu, Name("mean_life", TIME): np.exp(mu + sigma**2 / 2)}
        values |= {Name("reliability", at=t): ndtr((mu - np.log(t)) / sigma) for t in asked.times}
        values |= {Name("quantile", TIME, p): np.exp(mu + sigma * ndtri(p)) for p in asked.shares}
        return [figure(name, group, value, level) for name, value in values.items()]

    def mean_failure_probability(log_t: Array, groups: Ints) -> Array:
        """Return the chance of failing by t, averaged over the confidence distribution of mu.

        Alpha is that distribution function, and a new life falls short of t if
        mu < ln(t) − sigma·Z.
        """
        alpha = np.exp(log_likelihood(log_t[..., None] - sigma * _Z, groups[..., None]))
        return (alpha * _WEIGHTS).sum(axis=-1).clip(0, 1)

    def level_of(log_t: Array, failure_probability: Array | float) -> Array:
        return -np.expm1(log_likelihood(log_t - sigma * ndtri(failure_probability), group))

    def integrated(t: float) -> Estimate:
        log_t = np.full(len(group), np.log(t))
        failure_probability = mean_failure_probability(log_t, group)
        level = level_of(log_t, failure_probability)
        return figure(Name("reliability", at=t), group, 1 - failure_probability, level)

    def integrated_quantile(share: float) -> Estimate:
        def excess(log_t: Array, groups: Ints) -> Array:
            return mean_failure_probability(log_t, groups) - share

        guess = np.log(sample.longest[group])
        bracket = bracket_root(excess, guess, guess + sigma, args=(group,)).bracket
        log_t = find_root(excess, bracket, args=(group,)).x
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
