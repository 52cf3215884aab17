"""The number of failures to come, over chance and over the parameters' uncertainty."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import betainc, gammaincc

from relcore.decisions.fleet import Fleet
from relcore.inference.draws import DRAWS
from relcore.samples.arrays import Array


@dataclass(frozen=True)
class Prediction:
    expected: float
    cumulants: Array
    """The first three, at each plausible point."""
    weight: Array
    most: float

    @property
    def deviation(self) -> float:
        means, variances, _ = self.cumulants
        return float(np.sqrt(self.weight @ (variances + (means - self.weight @ means) ** 2)))

    @cached_property
    def _laws(self) -> tuple[Array, Array, Array]:
        """At each point, the count is a whole shift plus a binomial, Poisson or negative binomial number.

        That law has the count's own mean and variance, and as nearly as may be its skewness.
        """
        mean, variance, third = self.cumulants
        shift = np.floor(
            np.nan_to_num(mean - 2 * variance**2 / (variance + third), neginf=0, posinf=0) + 1e-6
        )
        shift = np.where(variance + third > 0, shift, 0).clip(0, np.floor(mean))
        rest = np.maximum(mean - shift, 1e-300)
        return shift, rest, np.where(rest > 1e-300, variance / rest, 1.0).clip(1e-9)

    def at_most(self, count: float) -> float:
        shift, mean, ratio = self._laws
        rest, size = np.maximum(count - shift, 0), mean / np.abs(1 - ratio)
        narrow = np.where(rest >= size, 1.0, betainc(size - rest, rest + 1, ratio))
        wide = betainc(size, rest + 1, 1 / ratio)
        chance = np.where(
            np.abs(ratio - 1) < 1e-6, gammaincc(rest + 1, mean), np.where(ratio < 1, narrow, wide)
        )
        return float(self.weight @ (chance * (count >= shift)))

    @np.errstate(all="ignore")
    def quantile(self, share: float) -> float:
        """The least count that is not exceeded with this probability."""
        middle, reach = (
            self.weight @ self.cumulants[0],
            self.deviation / np.sqrt(min(share, 1 - share)) + 1,
        )
        if not middle + reach < 1e15:
            return np.nan if np.isnan(middle) else np.inf
        low, high = max(np.floor(middle - reach), 0) - 1, min(np.ceil(middle + reach), self.most)
        while high - low > 1:
            trial = (low + high) // 2
            low, high = (low, trial) if self.at_most(trial) >= share else (trial, high)
        return float(high)


@dataclass(frozen=True)
class Prospect:
    """Under the chosen model and its rivals. A bound holds under each.

    A mixture by Akaike's weights is narrower, but leans on the simplest model: on young fleets that wear out, its 90%
    bounds cover 82 to 86%.
    """

    own: Prediction
    rivals: Sequence[Prediction]

    def lower(self, tail: float) -> float:
        own = self.own.quantile(tail)
        return (
            own
            if np.isnan(own)
            else float(np.nanmin([own, *(each.quantile(tail) for each in self.rivals)]))
        )

    def upper(self, share: float) -> float:
        """Open if a rival has more failures than can be followed."""
        own = self.own.quantile(share)
        return max(
            [
                own,
                *(
                    np.inf if np.isnan(found := each.quantile(share)) else found
                    for each in self.rivals
                ),
            ]
        )


def predicted(law: Fleet, rivals: Sequence[Fleet], horizon: float, replace: bool) -> Prospect:
    return Prospect(
        _under(law, horizon, replace), [_under(rival, horizon, replace) for rival in rivals]
    )


@np.errstate(all="ignore")
def _under(law: Fleet, horizon: float, replace: bool) -> Prediction:
    if not law.in_service:
        return Prediction(0.0, np.zeros((3, 1)), np.ones(1), 0.0)
    best = law.best.thinned(DRAWS) if replace else law.best
    fine, rough = (
        law.failures(best, horizon, replace, rough) @ best.weight for rough in (False, True)
    )
    expected = float(fine[0])
    cumulants = law.failures(law.plausible, horizon, replace, rough=True)
    known = np.isfinite(cumulants).all(axis=0)
    if not known.any() or np.isnan(expected):
        return Prediction(expected, np.full((3, 1), np.nan), np.ones(1), np.inf)
    # A point with more failures than can be followed counts as the worst that could be.
    cumulants[:, ~known] = cumulants[:, [np.where(known, cumulants[0], -1).argmax()]]
    # The rough answers share their errors, so the ratios of mean and variance at the estimate take them out.
    ratios = np.where(rough > 0, fine / rough, 1.0)[[0, 1, 1], None]
    return Prediction(
        expected, ratios * cumulants, law.plausible.weight, law.most_failures(replace)
    )
