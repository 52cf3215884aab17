"""No failure among lognormal lives of known sigma."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize.elementwise import bracket_root, find_root
from scipy.special import log_ndtr, ndtr, ndtri

from relcore.inference.parameters import LOG_TIME, TIME
from relcore.inference.quantities import Estimate, Name
from relcore.models.zero_failure.figures import Figures, as_bound, figure
from relcore.samples.arrays import Array, Ints
from relcore.samples.lifetimes import Lifetimes

# The trapezoid rule converges geometrically on a smooth integrand that vanishes at both ends.
_NODES = np.linspace(-12.0, 12.0, 961)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()


@np.errstate(all="ignore")
def lognormal_figures(
    sample: Lifetimes, group: Ints, sigma: float, times: Sequence[float], confidence: float
) -> Figures:
    def log_survival(t: Array, mu: Array) -> list[Array]:
        return [log_ndtr((mu - np.log(t)) / sigma)]

    def log_chance(mu: Array, groups: Ints) -> Array:
        """Of the observed survivals: ln(alpha) in the paper."""
        mu, groups = np.broadcast_arrays(mu, groups)
        arguments = (log_survival, 1, groups.ravel().astype(np.intp), mu.ravel())
        return (sample.survivors.sums(*arguments) - sample.entries.sums(*arguments)).reshape(
            mu.shape
        )

    def at_level(level: float) -> list[Estimate]:
        def excess(mu: Array, groups: Ints) -> Array:
            return log_chance(mu, groups) - np.log1p(-level)

        guess = np.log(sample.longest[group])
        mu = find_root(
            excess, bracket_root(excess, guess, guess + sigma, args=(group,)).bracket, args=(group,)
        ).x
        values = {Name("mu", LOG_TIME): mu, Name("mean_life", TIME): np.exp(mu + sigma**2 / 2)}
        values |= {Name("reliability", at=t): ndtr((mu - np.log(t)) / sigma) for t in times}
        return [figure(name, group, value, level) for name, value in values.items()]

    def integrated(t: float) -> Estimate:
        # Alpha is a distribution function of mu, and a new life falls short of t if mu < ln(t) − sigma·Z.
        failure = (
            (np.exp(log_chance(np.log(t) - sigma * _NODES, group[:, None])) * _WEIGHTS)
            .sum(axis=1)
            .clip(0, 1)
        )
        level = -np.expm1(log_chance(np.log(t) - sigma * ndtri(failure), group))
        return figure(Name("reliability", at=t), group, 1 - failure, level)

    return {
        "mle": [figure(Name("reliability", at=t), group, np.ones(len(group)), 0.0) for t in times],
        "fixed_confidence": [as_bound(estimate, confidence) for estimate in at_level(confidence)],
        "minmax_likelihood": at_level(0.5),
        "confidence_mode": at_level(-np.expm1(-2.0)),
        "integrated_confidence": [integrated(t) for t in times],
    }
