"""The predictive distribution of the failures to come, over chance and parameter uncertainty."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, gammaincc

from relcore.decisions.fleet import Fleet, Scenario
from relcore.inference.draws import DRAWS, ParameterDraws
from relcore.samples.arrays import Array

_ROUNDING_MARGIN = 1e-6
"""A shift that falls short of a whole number by less than this is rounded up to it."""
_POISSON_TOLERANCE = 1e-6
"""A count is taken as Poisson if its variance over its mean is this close to 1."""
_LEAST_MEAN = 1e-300
_LEAST_DISPERSION = 1e-9
_LARGEST_COUNT = 1e15
"""Not far beyond this, floating point can no longer tell one count from the next."""


class _ShiftedCount(NamedTuple):
    """A whole `shift` plus a binomial, Poisson or negative binomial count, at each draw."""

    shift: Array
    mean: Array
    """The mean of the count without its shift."""
    dispersion: Array
    """Its variance over its mean, which is below 1 for a binomial count and 1 for a Poisson one."""


@dataclass(frozen=True)
class Prediction:
    """The number of failures under one model, as a mixture over its plausible parameter draws."""

    expected: float
    """The expected number at the estimate, or over the posterior."""
    cumulants: Array
    """The first three cumulants, with a column for each draw."""
    weight: Array
    """The weight of each draw."""
    most: float
    """The greatest number that is possible."""

    @property
    def deviation(self) -> float:
        """The standard deviation of the mixture, by the law of total variance."""
        means, variances, _ = self.cumulants
        overall_mean = self.weight @ means
        return float(np.sqrt(self.weight @ (variances + (means - overall_mean) ** 2)))

    @cached_property
    def _components(self) -> _ShiftedCount:
        """Each draw's distribution, with the right mean and variance and nearly the skewness."""
        mean, variance, third = self.cumulants
        # In all three families, the third cumulant is variance·(2·variance/mean − 1). The shift
        # leaves the mean that satisfies this.
        exact_shift = mean - 2 * variance**2 / (variance + third)
        shift = np.floor(np.nan_to_num(exact_shift, neginf=0, posinf=0) + _ROUNDING_MARGIN)
        shift = np.where(variance + third > 0, shift, 0).clip(0, np.floor(mean))
        unshifted_mean = np.maximum(mean - shift, _LEAST_MEAN)
        dispersion = np.where(unshifted_mean > _LEAST_MEAN, variance / unshifted_mean, 1.0)
        return _ShiftedCount(shift, unshifted_mean, dispersion.clip(_LEAST_DISPERSION))

    def at_most(self, count: float) -> float:
        """Return the probability of no more than this many failures."""
        shift, mean, dispersion = self._components
        unshifted = np.maximum(count - shift, 0)
        size = mean / np.abs(1 - dispersion)
        is_poisson = np.abs(dispersion - 1) < _POISSON_TOLERANCE
        is_binomial = (dispersion < 1) & ~is_poisson
        is_negative_binomial = ~is_poisson & ~is_binomial

        # A binomial count that has reached its size is certain, and keeps this probability.
        probability = np.ones(len(mean))
        probability[is_poisson] = gammaincc(unshifted[is_poisson] + 1, mean[is_poisson])
        successes = np.where(is_binomial, size - unshifted, size)
        chance = np.where(is_binomial, dispersion, 1 / dispersion)
        is_open = is_negative_binomial | (is_binomial & (successes > 0))
        probability[is_open] = betainc(successes[is_open], unshifted[is_open] + 1, chance[is_open])
        return float(self.weight @ (probability * (count >= shift)))

    @np.errstate(all="ignore")
    def quantile(self, share: float) -> float:
        """Return the least count that is not exceeded with this probability, by bisection."""
        mean = self.weight @ self.cumulants[0]
        if np.isnan(mean):
            return np.nan
        # By Chebyshev's inequality, the quantile is no further than this from the mean.
        radius = self.deviation / np.sqrt(min(share, 1 - share)) + 1
        if not mean + radius < _LARGEST_COUNT:
            return np.inf
        too_few = max(np.floor(mean - radius), 0) - 1
        enough = min(np.ceil(mean + radius), self.most)
        while enough - too_few > 1:
            middle = (too_few + enough) // 2
            if self.at_most(middle) >= share:
                enough = middle
            else:
                too_few = middle
        return float(enough)


@dataclass(frozen=True)
class PredictionEnvelope:
    """The predictions of the chosen model and of its rivals, with bounds that hold under each.

    A mixture by Akaike weights would be narrower, but it leans on the simplest model: on young
    fleets that wear out, its 90% bounds cover only 82 to 86%.
    """

    own: Prediction
    """The prediction of the chosen model."""
    rivals: Sequence[Prediction]

    def lower(self, tail: float) -> float:
        """Return the lowest of the models' quantiles; NaN if the chosen model has none."""
        chosen = self.own.quantile(tail)
        if np.isnan(chosen):
            return chosen
        rivals = [rival.quantile(tail) for rival in self.rivals]
        return float(np.nanmin([chosen, *rivals]))

    def upper(self, share: float) -> float:
        """Return the highest of the models' quantiles; NaN if the chosen model has none.

        The bound is infinite if a rival has more failures than can be followed.
        """
        chosen = self.own.quantile(share)
        if np.isnan(chosen):
            return chosen
        rivals = [rival.quantile(share) for rival in self.rivals]
        if np.isnan(rivals).any():
            return np.inf
        return max([chosen, *rivals])


@dataclass(frozen=True)
class Factor:
    """What the calendar multiplies the hazard by, on average over a horizon."""

    value: float = 1.0
    draws: Array | None = None
    """These are equally likely, and scattered. There are none if the factor is known."""

    def paired(self, points: ParameterDraws) -> tuple[ParameterDraws, Array]:
        """Return draws of the parameters, each with a draw of the factor."""
        if self.draws is None:
            return points, np.full(len(points), self.value)
        return points.resampled(len(self.draws)), self.draws


@np.errstate(all="ignore")
def predict(fleet: Fleet, scenario: Scenario, factor: Factor) -> Prediction:
    """Predict the failures within the horizon under one model."""
    if not (fleet.in_service or scenario.added[1].any()):
        return Prediction(expected=0.0, cumulants=np.zeros((3, 1)), weight=np.ones(1), most=0.0)

    best = fleet.best.thinned(DRAWS) if scenario.replace else fleet.best
    at_best = np.full(len(best), factor.value)
    precise = fleet.failures(best, at_best, scenario, rough=False) @ best.weight
    rough = fleet.failures(best, at_best, scenario, rough=True) @ best.weight
    expected = float(precise[0])

    points, factors = factor.paired(fleet.plausible)
    cumulants = fleet.failures(points, factors, scenario, rough=True)
    known = np.isfinite(cumulants).all(axis=0)
    if not known.any() or np.isnan(expected):
        return Prediction(expected, np.full((3, 1), np.nan), weight=np.ones(1), most=np.inf)
    # A draw with more failures than can be followed counts as the worst of those that could be.
    worst = np.where(known, cumulants[0], -1).argmax()
    cumulants[:, ~known] = cumulants[:, [worst]]

    # The rough answers share their errors, which are measured at the estimate and divided out. The
    # third cumulant can be near 0, so it takes the variance's ratio.
    mean_ratio, variance_ratio, _ = np.where(rough > 0, precise / rough, 1.0)
    corrected = np.array([[mean_ratio], [variance_ratio], [variance_ratio]]) * cumulants
    return Prediction(expected, corrected, points.weight, fleet.most_failures(scenario))
