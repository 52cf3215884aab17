"""K failures in n demands."""

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.special import betainc, betaincinv

from relcore.inference.quantities import Estimate, Name
from relcore.models.zero_failure.figures import RULES, Figures, Prior, as_bound, figure
from relcore.samples.arrays import Array, Ints, Mask


@np.errstate(all="ignore")
def trial_figures(
    group: Ints, k: Array, n: Array, confidence: float, prior: Prior | None
) -> Figures:
    def row(p: Array, suffix: str = "", holds: Mask | slice = slice(None)) -> Estimate:
        # Clopper and Pearson's confidence that the probability is at most p.
        level = np.where(k < n, betainc(k + 1, n - k, p), p >= 1)
        return figure(Name("failure_probability" + suffix), group[holds], p[holds], level[holds])

    def upper_bound(level: float) -> Array:
        return np.where(k < n, betaincinv(k + 1, n - k, level), 1.0)

    figures = {
        "mle": [row(k / n)],
        "fixed_confidence": [as_bound(row(upper_bound(confidence)), confidence)],
        "minmax_likelihood": [row(upper_bound(0.5))],
        "confidence_mode": [row(_confidence_mode(k, n))],
        "integrated_confidence": [row((k + 1) / (n + 1))],
    }
    if prior:
        a, b = prior.a + k, prior.b + n - k
        median = np.where(b > 0, betaincinv(a, b, 0.5), 1.0)
        figures["bayes"] = [row(a / (a + b)), row(median, "_median")]
    for rule, factor in RULES.items():
        figures[rule] = [row(factor / n, holds=(k == 0) & (n >= factor))]
    return figures


def _confidence_mode(k: Array, n: Array) -> Array:
    """The paper's mode of the confidence density of the mean life m, with p = 1 − exp(−1/m), for any K.

    Clopper and Pearson's confidence has a density in m that is proportional to p^K·(1 − p)^(n−K)/m².
    """

    def slope(rate: Array, k: Array, n: Array) -> Array:
        return k * rate / np.expm1(rate) + 2 - (n - k) * rate

    passed = np.maximum(n - k, 1)
    rate = find_root(slope, (1 / passed, (k + 3) / passed), args=(k, k + passed)).x
    return np.where(k < n, -np.expm1(-rate), 1.0)
