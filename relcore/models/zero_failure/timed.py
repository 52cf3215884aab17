"""The estimators for K failures in a total time on test.

Lives are exponential, or Weibull of known shape. Each estimator is a value for the number of
failures that the test could be expected to have, from which all its figures follow.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gamma, gammainc, gammaincinv

from relcore.inference.exact import poisson_mean_bounds
from relcore.inference.parameters import RATE, TIME
from relcore.inference.quantities import Estimate, Level, Name
from relcore.models.life.censoring import exposure_rows
from relcore.models.zero_failure.figures import (
    RULES,
    Asked,
    ByEstimator,
    Prior,
    as_bound,
    between,
    figure,
)
from relcore.samples.arrays import Array, Ints
from relcore.samples.lifetimes import Lifetimes

# The rules of thumb hold for a mission of up to a tenth of the test, give or take rounding.
_LONGEST_SHARE_FOR_RULES = 0.1 * (1 + 1e-12)

_INFINITE_LIFE = "With no failure, the maximum-likelihood life is infinite and is stored as NULL."


@dataclass(frozen=True)
class Exposure:
    """The failures and the total time on test of some groups."""

    group: Ints
    failures: Array
    total: Array
    """This is the sum over the units of (time / `reference`) ** shape."""
    reference: Array | float = 1.0
    """Times are divided by this, so that a large shape cannot overflow."""
    shape: float | None = None
    """This is the known Weibull shape, or None for exponential lives."""

    def share(self, t: float) -> Array:
        """Return one unit's exposure up to the age t, as a share of the test's: the paper's t/T."""
        return np.power(t / self.reference, self.shape or 1.0) / self.total


def time_on_test(sample: Lifetimes, group: Ints, shape: float | None = None) -> Exposure:
    """Return these groups' exposure.

    A unit that failed within an interval counts until it was last seen working, which errs on the
    safe side.
    """
    reference = np.ones(len(group)) if shape is None else sample.longest[group]

    def of_unit(t: Array, reference: Array) -> Array:
        return (t / reference) ** (shape or 1.0)

    total = np.zeros(len(group))
    for rows, sign in exposure_rows(sample):
        total += sign * rows.with_columns(rows.time).total(of_unit, group, reference)
    return Exposure(group, sample.n_failures[group], total, reference, shape)


@np.errstate(all="ignore")
def timed_figures(
    exposure: Exposure, asked: Asked, confidence: float, prior: Prior | None
) -> ByEstimator:
    """Return every estimator's figures."""
    failures = exposure.failures
    bounds = _plug_in(exposure, asked, gammaincinv(failures + 1, confidence))
    figures = {
        "mle": _plug_in(exposure, asked, failures),
        "fixed_confidence": [as_bound(estimate, confidence) for estimate in bounds],
        "minmax_likelihood": _plug_in(exposure, asked, gammaincinv(failures + 1, 0.5)),
        "confidence_mode": _plug_in(exposure, asked, failures + 2),
        "integrated_confidence": _predictive(exposure, asked, failures + 1, np.ones_like(failures)),
    }
    if prior:
        figures["bayes"] = _bayes(exposure, asked, prior)
    for rule, factor in RULES.items():
        figures[rule] = [_rule_of_thumb(exposure, t, factor) for t in asked.times]
    return figures


@np.errstate(all="ignore")
def exact_timed_figures(exposure: Exposure, asked: Asked, level: Level) -> list[Estimate]:
    """Return the estimates, with the chi-square bounds of a test that time stopped."""
    failures = exposure.failures
    fewest, most = poisson_mean_bounds(failures, level.tail)
    figures = (_plug_in(exposure, asked, expected) for expected in (failures, fewest, most))
    return [between(best, low, high, level) for best, low, high in zip(*figures, strict=True)]


def _confidence(exposure: Exposure, expected: Array) -> Array:
    """Return the confidence that the test's expected number of failures is at most `expected`."""
    return gammainc(exposure.failures + 1, expected)


def _plug_in(exposure: Exposure, asked: Asked, expected: Array) -> list[Estimate]:
    """Return the figures of the distribution under which the test expects so many failures."""
    level = _confidence(exposure, expected)
    estimates = _rates_and_lives(exposure, asked, expected)
    for share in asked.shares:
        estimates.append(_quantile(exposure, share, -np.log1p(-share) / expected))
    for t in asked.times:
        reliability = np.exp(-expected * exposure.share(t))
        estimates.append(figure(Name("reliability", at=t), exposure.group, reliability, level))
    return estimates


def _predictive(exposure: Exposure, asked: Asked, a: Array, b: Array) -> list[Estimate]:
    """Return the figures under a Gamma(a, b) distribution of the test's expected failures.

    Reliability is averaged over that distribution. The other figures are those of its mean.
    """
    mean = a / b
    estimates = _rates_and_lives(exposure, asked, mean)
    for failed in asked.shares:
        estimates.append(_quantile(exposure, failed, b * np.expm1(-np.log1p(-failed) / a)))
    for t in asked.times:
        share = exposure.share(t)
        hazard = a * np.log1p(share / b)
        level = _confidence(exposure, np.where(share > 0, hazard / share, mean))
        estimates.append(figure(Name("reliability", at=t), exposure.group, np.exp(-hazard), level))
    return estimates


def _quantile(exposure: Exposure, failed: float, share_of_test: Array) -> Estimate:
    """Return a B-life, given one unit's exposure up to then as a share of the test's."""
    age = exposure.reference * (share_of_test * exposure.total) ** (1 / (exposure.shape or 1.0))
    age = np.where(np.isinf(share_of_test), np.nan, age)
    level = _confidence(exposure, -np.log1p(-failed) / share_of_test)
    return figure(Name("quantile", TIME, failed), exposure.group, age, level, _INFINITE_LIFE)


def _bayes(exposure: Exposure, asked: Asked, prior: Prior) -> list[Estimate]:
    """Return the posterior's figures, with the mode and the median of any constant failure rate."""
    shape = exposure.shape or 1.0
    a = prior.a + exposure.failures
    b = 1 + exposure.share(prior.b ** (1 / shape))
    estimates = _predictive(exposure, asked, a, b)
    if exposure.shape in (None, 1):
        summaries = {
            "failure_rate_mode": np.maximum(a - 1, 0) / b,
            "failure_rate_median": gammaincinv(a, 0.5) / b,
        }
        for name, expected in summaries.items():
            rate = expected * exposure.share(1.0)
            level = _confidence(exposure, expected)
            estimates.append(figure(Name(name, RATE), exposure.group, rate, level))
    return estimates


def _rates_and_lives(exposure: Exposure, asked: Asked, expected: Array) -> list[Estimate]:
    """Return the failure rate or hazards, the scale and the mean life, for so many failures."""
    shape = exposure.shape or 1.0
    scale = exposure.reference * (exposure.total / expected) ** (1 / shape)
    scale = np.where(expected > 0, scale, np.nan)
    values = {}
    if shape == 1:
        values[Name("failure_rate", RATE)] = expected * exposure.share(1.0)
    if exposure.shape:
        values[Name("scale", TIME)] = scale
    values[Name("mean_life", TIME)] = scale * gamma(1 + 1 / shape)
    if shape != 1:
        for t in asked.times:
            values[Name("hazard", RATE, t)] = expected * exposure.share(t) * shape / t
    level = _confidence(exposure, expected)
    return [
        figure(name, exposure.group, value, level, _INFINITE_LIFE) for name, value in values.items()
    ]


def _rule_of_thumb(exposure: Exposure, t: float, factor: float) -> Estimate:
    """Return `factor` times t/T as the failure probability, in the groups where that rule holds."""
    share = exposure.share(t)
    holds = (exposure.failures == 0) & (share <= _LONGEST_SHARE_FOR_RULES)
    share = share[holds]
    log_pass_probability = np.where(share > 0, np.log1p(-factor * share) / share, -factor)
    level = -np.expm1(log_pass_probability)
    return figure(Name("failure_probability", at=t), exposure.group[holds], factor * share, level)
