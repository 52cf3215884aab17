"""K failures in a total time on test, for exponential lives or Weibull lives of known shape."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gamma, gammainc, gammaincinv

from relcore.inference.parameters import RATE, TIME
from relcore.inference.quantities import Estimate, Name
from relcore.models.zero_failure.figures import RULES, Figures, Prior, as_bound, figure
from relcore.samples.arrays import Array, Ints
from relcore.samples.lifetimes import Lifetimes


@dataclass(frozen=True)
class Exposure:
    """The total of (time/`reference`)**shape: the reference keeps a large shape from overflowing."""

    group: Ints
    failures: Array
    total: Array
    reference: Array | float = 1.0
    shape: float | None = None

    def share(self, t: float) -> Array:
        """The paper's t/T."""
        return np.power(t / self.reference, self.shape or 1.0) / self.total


def time_on_test(sample: Lifetimes, group: Ints, shape: float | None = None) -> Exposure:
    """A unit that failed within an interval counts until it was last seen working, which errs on the safe side."""
    reference = np.ones(sample.n_groups) if shape is None else sample.longest

    def total(t: Array, *others: Array) -> list[Array]:
        return [(t / others[-1]) ** (shape or 1.0)]

    parts = (sample.failures, sample.survivors, sample.intervals, sample.entries)
    *watched, unwatched = (part.sums(total, 1, group, reference[group])[0] for part in parts)
    return Exposure(
        group, sample.n_failures[group], sum(watched) - unwatched, reference[group], shape
    )


@np.errstate(all="ignore")
def timed_figures(
    exposure: Exposure, times: Sequence[float], confidence: float, prior: Prior | None
) -> Figures:
    k = exposure.failures
    figures = {
        "mle": _plug_in(exposure, times, k),
        "fixed_confidence": [
            as_bound(estimate, confidence)
            for estimate in _plug_in(exposure, times, gammaincinv(k + 1, confidence))
        ],
        "minmax_likelihood": _plug_in(exposure, times, gammaincinv(k + 1, 0.5)),
        "confidence_mode": _plug_in(exposure, times, k + 2),
        "integrated_confidence": _predictive(exposure, times, k + 1, np.ones_like(k)),
    }
    if prior:
        figures["bayes"] = _bayes(exposure, times, prior)
    for rule, factor in RULES.items():
        figures[rule] = [_rule(exposure, t, factor) for t in times]
    return figures


def _level(exposure: Exposure, expected: Array) -> Array:
    """The confidence with which the test bounds its own expected number of failures by `expected`."""
    return gammainc(exposure.failures + 1, expected)


def _plug_in(exposure: Exposure, times: Sequence[float], expected: Array) -> list[Estimate]:
    level = _level(exposure, expected)
    return _rates(exposure, times, expected) + [
        figure(
            Name("reliability", at=t), exposure.group, np.exp(-expected * exposure.share(t)), level
        )
        for t in times
    ]


def _predictive(exposure: Exposure, times: Sequence[float], a: Array, b: Array) -> list[Estimate]:
    """Reliability averaged over a Gamma(a, b) law for the test's expected number of failures."""
    estimates = _rates(exposure, times, a / b)
    for t in times:
        share = exposure.share(t)
        hazard = a * np.log1p(share / b)
        level = _level(exposure, np.where(share > 0, hazard / share, a / b))
        estimates.append(figure(Name("reliability", at=t), exposure.group, np.exp(-hazard), level))
    return estimates


def _bayes(exposure: Exposure, times: Sequence[float], prior: Prior) -> list[Estimate]:
    a, b = prior.a + exposure.failures, 1 + exposure.share(prior.b ** (1 / (exposure.shape or 1.0)))
    estimates = _predictive(exposure, times, a, b)
    if exposure.shape in (None, 1):
        summaries = {
            "failure_rate_mode": np.maximum(a - 1, 0) / b,
            "failure_rate_median": gammaincinv(a, 0.5) / b,
        }
        estimates += [
            figure(
                Name(name, RATE),
                exposure.group,
                expected * exposure.share(1.0),
                _level(exposure, expected),
            )
            for name, expected in summaries.items()
        ]
    return estimates


def _rates(exposure: Exposure, times: Sequence[float], expected: Array) -> list[Estimate]:
    shape = exposure.shape or 1.0
    scale = np.where(
        expected > 0, exposure.reference * (exposure.total / expected) ** (1 / shape), np.nan
    )
    values = {Name("failure_rate", RATE): expected * exposure.share(1.0)} if shape == 1 else {}
    if exposure.shape:
        values[Name("scale", TIME)] = scale
    values[Name("mean_life", TIME)] = scale * gamma(1 + 1 / shape)
    if shape != 1:  # No constant rate exists.
        values |= {Name("hazard", RATE, t): expected * exposure.share(t) * shape / t for t in times}
    absent = "With no failure, the maximum-likelihood life is infinite and is stored as NULL."
    return [
        figure(name, exposure.group, value, _level(exposure, expected), absent)
        for name, value in values.items()
    ]


def _rule(exposure: Exposure, t: float, factor: float) -> Estimate:
    share = exposure.share(t)
    holds = (exposure.failures == 0) & (share <= 0.1 * (1 + 1e-12))
    share = share[holds]
    level = -np.expm1(np.where(share > 0, np.log1p(-factor * share) / share, -factor))
    return figure(Name("failure_probability", at=t), exposure.group[holds], factor * share, level)
