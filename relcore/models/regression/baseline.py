"""The life of a unit under a Cox fit: as a curve with steps, and smoothed for looking ahead."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relcore.inference.draws import DRAWS, ParameterDraws
from relcore.inference.fit import Fit
from relcore.inference.parameters import Parameter
from relcore.inference.quantities import Estimate, Level
from relcore.models.life.kaplan_meier import curve_estimates
from relcore.models.life.model import LifeModel
from relcore.models.life.turnbull import SurvivalCurve
from relcore.models.regression.covariates import Terms, effect
from relcore.models.regression.cox import StratifiedLives
from relcore.models.regression.partial_likelihood import PartialLikelihood, RiskSums
from relcore.samples.arrays import Array, Ints

FAILURES_PER_KNOT = 10
MOST_KNOTS = 16
FEWEST_FOR_A_TREND = 6
"""A stratum with fewer failures than this gets a constant hazard."""
SHARE_FOR_TREND = 0.3
"""Beyond its last knot, the hazard goes on as over this share of the failures, the latest."""
FEWEST_AT_RISK = 10
"""The smoothed hazard ends at the age that this many units reached, or a tenth of few units."""


class _Knots(NamedTuple):
    """One stratum's cumulative hazard at a few ages, for a unit with the central covariates."""

    origin: float
    """No unit was watched before this age."""
    ages: Array
    log_rises: Array
    n_failures: Array
    """Each rise is as well known as if it rested on this many failures."""
    mean_x: Array
    """Each log rise falls by this much with each coefficient."""


@dataclass(frozen=True)
class Baseline:
    """Breslow's (1974) estimate of each stratum's hazard, with Efron's rule for ties."""

    fit: Fit
    lives: StratifiedLives

    @property
    def _likelihood(self) -> PartialLikelihood:
        assert isinstance(self.fit.likelihood, PartialLikelihood)
        return self.fit.likelihood

    @cached_property
    def sums(self) -> RiskSums:
        return self._likelihood.sums(self.fit.point[0])

    @cached_property
    def _step_slopes(self) -> Array:
        return self.sums.step_slopes

    def _ages_of(self, stratum: int) -> slice:
        return slice(*np.searchsorted(self.sums.sets.stratum_of_age, [stratum, stratum + 1]))

    @cached_property
    def rows_by_stratum(self) -> list[Ints]:
        ends = np.cumsum(np.bincount(self.lives.stratum))
        return np.split(np.argsort(self.lives.stratum, kind="stable"), ends[:-1])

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
        sums, own = self.sums, self._ages_of(stratum)
        risk, ages = self._risk(x, stratum), sums.sets.ages[own]
        variance = risk**2 * np.cumsum(sums.step_variances[own])
        return SurvivalCurve(ages, ages, risk * np.cumsum(sums.hazard_steps[own]), variance)

    def _scaled(self, x: Array) -> Array:
        return (x - self._likelihood.centre) / self._likelihood.spreads

    def _risk(self, x: Array, stratum: int) -> Array:
        return np.exp(self._scaled(x) @ self.sums.point - self.sums.highest[stratum])

    def _with_doubt(self, curve: SurvivalCurve, x: Array, stratum: int) -> SurvivalCurve:
        """Add the variance that comes of the coefficients' own (Tsiatis, 1981)."""
        gradient = np.cumsum(self._step_slopes[self._ages_of(stratum)], axis=0)
        gradient *= -self._risk(x, stratum)
        for column, term in zip(gradient.T, self._scaled(x), strict=True):
            column += curve.hazard * term
        of_coefficients = np.einsum("ti,ti->t", gradient @ self.fit.covariance[0], gradient)
        return replace(curve, variance=curve.variance + of_coefficients)

    @cached_property
    def _knots(self) -> list[_Knots]:
        return [self._knots_of(stratum) for stratum in range(len(self.rows_by_stratum))]

    def _knots_of(self, stratum: int) -> _Knots:
        sums, own, origin = self.sums, self._ages_of(stratum), self.earliest(stratum)
        ages, end = sums.sets.ages[own], self._last_well_watched(stratum)
        n_failed = np.cumsum(sums.sets.n_failing[own][ages <= end])
        if not len(n_failed) or n_failed[-1] < FEWEST_FOR_A_TREND:
            return self._constant_hazard(stratum)
        n_knots = int(np.clip(n_failed[-1] // FAILURES_PER_KNOT, 2, MOST_KNOTS))
        inner = np.unique(np.searchsorted(n_failed, n_failed[-1] * np.arange(1, n_knots) / n_knots))
        inner = inner[(inner < len(n_failed) - 1) & (ages[inner] > origin)]
        if not len(inner):
            return self._constant_hazard(stratum)

        def between_knots(by_age: Array) -> Array:
            return np.add.reduceat(by_age[own][: len(n_failed)], np.r_[0, inner + 1])

        rises = between_knots(sums.hazard_steps)
        return _Knots(
            origin,
            np.r_[ages[inner], end],
            log_rises=np.log(rises) - sums.highest[stratum],
            n_failures=rises**2 / between_knots(sums.step_variances),
            mean_x=between_knots(self._step_slopes) / rises[:, None] * self._likelihood.spreads,
        )

    def _last_well_watched(self, stratum: int) -> float:
        rows = self.rows_by_stratum[stratum]
        oldest_first = rows[np.argsort(-self.lives.sample.time[rows])]
        n_reached = np.cumsum(self.lives.sample.counts[oldest_first])
        enough = min(FEWEST_AT_RISK, n_reached[-1] / 10)
        return float(self.lives.sample.time[oldest_first[np.searchsorted(n_reached, enough)]])

    def _constant_hazard(self, stratum: int) -> _Knots:
        """Return the failures over the running time. With no failure, half a one is counted."""
        sample, rows, origin = (
            self.lives.sample,
            self.rows_by_stratum[stratum],
            self.earliest(stratum),
        )
        assert sample.level is not None
        x = self._likelihood.x[sample.level[rows]]
        running = sample.time[rows] - (0.0 if sample.entry is None else sample.entry[rows])
        exposure = sample.counts[rows] * running * np.exp(x @ self.sums.point)
        n_failures = np.array([max(sample.counts[rows] @ sample.failed[rows], 0.5)])
        end = self.longest(stratum)
        log_rise = np.log(n_failures * (end - origin) / exposure.sum())
        mean_x = exposure @ x / exposure.sum() * self._likelihood.spreads
        return _Knots(origin, np.array([end]), log_rise, n_failures, mean_x[None])

    @cached_property
    def _first_values(self) -> Ints:
        """The place of each stratum's first knot among the smoothed model's parameters."""
        sizes = [len(self._likelihood.parameters), *(len(knots.ages) for knots in self._knots)]
        return np.cumsum(sizes)

    @cached_property
    def _parameters(self) -> tuple[Parameter, ...]:
        of_knots = range(self._first_values[-1] - self._first_values[0])
        knots = (Parameter("log_cumulative_hazard", low=-np.inf, item=str(k)) for k in of_knots)
        return (*self._likelihood.parameters, *knots)

    def smoothed(self, stratum: int, terms: Terms) -> LifeModel:
        """Return a life that follows the curve by straight lines on Weibull paper.

        Its parameters are the coefficients, and each stratum's log cumulative hazard at its knots.
        The first line runs back to the earliest age under watch, and a last one runs on for ever.
        """
        knots, x = self._knots[stratum], terms[0] - self._likelihood.centre
        own = slice(*self._first_values[stratum : stratum + 2])
        log_knots = np.log(knots.ages - knots.origin)

        def on_paper(t: Array, values: Sequence[Array]) -> tuple[Array, Array, Array]:
            log_age = np.log(np.maximum(t - knots.origin, 0.0))
            height, slope = _broken_line(log_age, log_knots, values[own])
            return log_age, height + effect(values[: x.shape[-1]], x), slope

        def log_hazard(t: Array, *values: Array) -> Array:
            log_age, height, slope = on_paper(t, values)
            return np.where(t > knots.origin, height + np.log(slope) - log_age, -np.inf)

        return LifeModel(
            name="cox",
            parameters=self._parameters,
            cumulative_hazard=lambda t, *values: np.exp(on_paper(t, values)[1]),
            log_hazard=log_hazard,
            scale=None,
        )

    def estimate(self) -> ParameterDraws:
        """Return the smoothed model's parameters, as a single draw."""
        heights = [np.logaddexp.accumulate(knots.log_rises) for knots in self._knots]
        return ParameterDraws([*self.fit.values, *np.concatenate(heights)[:, None]], np.ones(1))

    def draws(self, coefficients: ParameterDraws, seed: int) -> ParameterDraws:
        """Complete draws of the coefficients. Given those, each rise has a gamma distribution."""
        coefficients, rng = coefficients.resampled(DRAWS), np.random.default_rng(seed)
        moves = np.array(coefficients.values) - np.array(self.fit.values)
        values = list(coefficients.values)
        for knots in self._knots:
            size = knots.n_failures[:, None]
            chance = rng.gamma(size, 1 / size, (len(size), DRAWS))
            log_rises = knots.log_rises[:, None] - knots.mean_x @ moves + np.log(chance)
            values.extend(np.logaddexp.accumulate(log_rises))
        return ParameterDraws(values, coefficients.weight)


def _broken_line(at: Array, knots: Array, heights: Sequence[Array]) -> tuple[Array, Array]:
    """Return the height and slope of the line through some knots. A single one has the slope 1."""
    if len(knots) == 1:
        return heights[0] + at - knots[0], np.ones(1)
    ends = np.r_[-np.inf, knots[1:]]
    height, slope = heights[0], np.zeros(1)
    for piece, width in enumerate(np.diff(knots)):
        own_slope = (heights[piece + 1] - heights[piece]) / width
        height = height + own_slope * (np.clip(at, ends[piece], ends[piece + 1]) - knots[piece])
        slope = np.where(at > ends[piece], own_slope, slope)
    earlier = -1 - max(round(len(knots) * SHARE_FOR_TREND), 1)
    trend = (heights[-1] - heights[earlier]) / (knots[-1] - knots[earlier])
    height = height + trend * np.maximum(at - knots[-1], 0.0)
    slope = np.where(at > knots[-1], trend, slope)
    return height, slope
