"""The life of a unit under a Cox fit, as a curve with steps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from relcore.inference.fit import Fit
from relcore.inference.quantities import Estimate, Level
from relcore.models.life.kaplan_meier import curve_estimates
from relcore.models.life.turnbull import SurvivalCurve
from relcore.models.regression.cox import StratifiedLives
from relcore.models.regression.partial_likelihood import PartialLikelihood, RiskSums
from relcore.samples.arrays import Array, Ints
from relcore.samples.groups import rows_by_key


@dataclass(frozen=True)
class Baseline:
    """Breslow's (1974) estimate of each stratum's hazard, with Efron's rule for ties."""

    fit: Fit
    lives: StratifiedLives

    @property
    def likelihood(self) -> PartialLikelihood:
        assert isinstance(self.fit.likelihood, PartialLikelihood)
        return self.fit.likelihood

    @cached_property
    def sums(self) -> RiskSums:
        return self.likelihood.sums(self.fit.point[0])

    @cached_property
    def step_slopes(self) -> Array:
        return self.sums.step_slopes

    def ages_of(self, stratum: int) -> slice:
        return slice(*np.searchsorted(self.sums.sets.stratum_of_age, [stratum, stratum + 1]))

    @cached_property
    def rows_by_stratum(self) -> list[Ints]:
        return rows_by_key(self.lives.stratum, int(self.lives.stratum.max()) + 1)

    def longest(self, stratum: int) -> float:
        return float(self.lives.sample.time[self.rows_by_stratum[stratum]].max())

    def earliest(self, stratum: int) -> float:
        entry = self.lives.sample.entry
        return 0.0 if entry is None else float(entry[self.rows_by_stratum[stratum]].min())

    def figures(
        self, x: Array, stratum: int, times: Sequence[float], shares: Sequence[float], level: Level
    ) -> list[Estimate]:
        """Return a unit's quantiles, mean life and reliabilities, off its curve."""
        curve = self._with_doubt(self.curve(x, stratum), x, stratum)
        longest, is_watched_from_new = self.longest(stratum), not self.earliest(stratum)
        return curve_estimates(curve, longest, is_watched_from_new, times, shares, level)

    def curve(self, x: Array, stratum: int) -> SurvivalCurve:
        """Return a unit's curve, with the variance that it would have under known coefficients."""
        sums, own = self.sums, self.ages_of(stratum)
        risk, ages = self._risk(x, stratum), sums.sets.ages[own]
        variance = risk**2 * np.cumsum(sums.step_variances[own])
        return SurvivalCurve(ages, ages, risk * np.cumsum(sums.hazard_steps[own]), variance)

    def _scaled(self, x: Array) -> Array:
        return (x - self.likelihood.centre) / self.likelihood.spreads

    def _risk(self, x: Array, stratum: int) -> Array:
        return np.exp(self._scaled(x) @ self.sums.point - self.sums.highest[stratum])

    def _with_doubt(self, curve: SurvivalCurve, x: Array, stratum: int) -> SurvivalCurve:
        """Add the variance that comes of the coefficients' own (Tsiatis, 1981)."""
        gradient = np.cumsum(self.step_slopes[self.ages_of(stratum)], axis=0)
        gradient *= -self._risk(x, stratum)
        for column, term in zip(gradient.T, self._scaled(x), strict=True):
            column += curve.hazard * term
        of_coefficients = np.einsum("ti,ti->t", gradient @ self.fit.covariance[0], gradient)
        return replace(curve, variance=curve.variance + of_coefficients)
