"""The estimators for k failures in n demands."""

import numpy as np
from scipy.special import betainc, betaincinv

from relcore.inference.quantities import Estimate, Level, Name
from relcore.lazy import library
from relcore.models.zero_failure.figures import RULES, ByEstimator, Prior, as_bound, figure
from relcore.samples.arrays import Array, Ints, Mask


@np.errstate(all="ignore")
def trial_figures(
    group: Ints, k: Array, n: Array, confidence: float, prior: Prior | None
) -> ByEstimator:
    """Return every estimator's failure probability, for groups with k failures in n demands."""

    def estimate(
        probability: Array, name: str = "failure_probability", holds: Mask | slice = slice(None)
    ) -> Estimate:
        """Return a figure, with Clopper and Pearson's (1934) confidence in it as a bound."""
        level = np.where(k < n, betainc(k + 1, n - k, probability), probability >= 1)
        return figure(Name(name), group[holds], probability[holds], level[holds])

    def upper_bound(level: float) -> Array:
        return np.where(k < n, betaincinv(k + 1, n - k, level), 1.0)

    figures = {
        "mle": [estimate(k / n)],
        "fixed_confidence": [as_bound(estimate(upper_bound(confidence)), confidence)],
        "minmax_likelihood": [estimate(upper_bound(0.5))],
        "confidence_mode": [estimate(_confidence_mode(k, n))],
        "integrated_confidence": [estimate((k + 1) / (n + 1))],
    }
    if prior:
        a = prior.a + k
        b = prior.b + n - k
        median = np.where(b > 0, betaincinv(a, b, 0.5), 1.0)
        figures["bayes"] = [estimate(a / (a + b)), estimate(median, "failure_probability_median")]
    for rule, factor in RULES.items():
        figures[rule] = [estimate(factor / n, holds=(k == 0) & (n >= factor))]
    return figures


@np.errstate(all="ignore")
def exact_trial_figures(group: Ints, k: Array, n: Array, level: Level) -> list[Estimate]:
    """Return the share of demands that failed, with Clopper and Pearson's bounds."""
    lower = np.where(k > 0, betaincinv(k, n - k + 1, level.tail), 0.0)
    upper = np.where(k < n, betaincinv(k + 1, n - k, 1 - level.tail), 1.0)
    name = Name("failure_probability")
    return [Estimate(name, group, k / n, None, lower, upper, method="exact").at_level(level)]


def _confidence_mode(k: Array, n: Array) -> Array:
    """Return p = 1 − exp(−1/m) at the mode of the confidence density of the mean life m.

    Clopper and Pearson's confidence has a density in m that is proportional to
    p^k·(1 − p)^(n − k)/m². This extends the paper's estimator to any k.
    """

    def slope(rate: Array, k: Array, n: Array) -> Array:
        """Return the derivative of the log-density in the log of the rate 1/m."""
        return k * rate / np.expm1(rate) + 2 - (n - k) * rate

    passed = np.maximum(n - k, 1)
    bracket = (1 / passed, (k + 3) / passed)
    rate = library("scipy.optimize.elementwise").find_root(slope, bracket, args=(k, k + passed)).x
    return np.where(k < n, -np.expm1(-rate), 1.0)
