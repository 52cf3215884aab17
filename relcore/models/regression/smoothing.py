"""A Cox fit's baseline hazard as a smooth life model, with which to look ahead."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from relcore.inference.draws import DRAWS, ParameterDraws
from relcore.inference.parameters import Parameter
from relcore.models.life.model import LifeModel
from relcore.models.regression.baseline import Baseline
from relcore.models.regression.covariates import Terms, effect
from relcore.samples.arrays import Array, Ints

FAILURES_PER_KNOT = 10
MOST_KNOTS = 16
FEWEST_FOR_A_TREND = 6
"""A stratum with fewer failures than this follows the Weibull that the strata share."""
SHARE_FOR_TREND = 0.3
"""Beyond its last knot, the hazard goes on as over this share of the failures, the latest."""
FEWEST_AT_RISK = 10
"""The last knot is at the age that this many units reached, or a tenth of few units."""

# The shared Weibull's log shape has a normal prior about 0, which matters only on a few failures.
_PRIOR_SPREAD = 1.0
_LOG_SHAPES = (-3.0, 4.0)
_STEP = 1e-3
_FEWEST_LENT = 0.5


class _Rises(NamedTuple):
    """Rises of a cumulative hazard, for a unit with the central covariates."""

    logs: Array
    n_failures: Array
    """Each rise is as well known as if it rested on this many failures."""
    slopes: Array
    """Each log rise falls by this much with each coefficient, with the shared Weibull's log shape,
    and with its common log level."""

    def drawn(self, moves: Array, rng: np.random.Generator) -> Array:
        """Return draws of the log rises. Given those moves, each rise has a gamma distribution."""
        size = self.n_failures[:, None]
        chance = rng.gamma(size, 1 / size, (len(size), DRAWS))
        return self.logs[:, None] - self.slopes @ moves + np.log(chance)


class _Knots(NamedTuple):
    """One stratum's hazard between a few ages."""

    origin: float
    """No unit was watched before this age."""
    ages: Array
    rises: _Rises


@dataclass(frozen=True)
class SharedWeibull:
    """A Weibull hazard with one shape, and a level for each stratum, at the fitted coefficients."""

    baseline: Baseline

    @cached_property
    def oldest(self) -> float:
        """A level is the cumulative hazard at this age."""
        return float(self.baseline.lives.sample.time.max())

    @cached_property
    def _risks(self) -> Array:
        sample, sums = self.baseline.lives.sample, self.baseline.sums
        predictor = (sums.x @ sums.point)[sample.level]
        return sample.counts * np.exp(predictor)

    def _by_stratum(self, by_row: Array) -> Array:
        return np.bincount(self.baseline.lives.stratum, by_row).astype(float)

    @cached_property
    def _failures(self) -> Array:
        sample = self.baseline.lives.sample
        return self._by_stratum(sample.counts * sample.failed)

    def _exposures(self, log_shape: float) -> Array:
        sample, shape = self.baseline.lives.sample, np.exp(log_shape)
        before = 0.0 if sample.entry is None else (sample.entry / self.oldest) ** shape
        return (self._risks * ((sample.time / self.oldest) ** shape - before)).clip(1e-300)

    @cached_property
    def log_shape(self) -> tuple[float, float]:
        """The estimate and its standard error, with the strata's levels integrated out."""
        sample = self.baseline.lives.sample
        timed = sample.failed & (sample.time > 0)
        log_ages = sample.counts[timed] @ np.log(sample.time[timed] / self.oldest)
        # A stratum in which all have failed spends one failure on its level.
        spent = (self._failures / self._by_stratum(sample.counts)).sum()
        n_free = max(sample.counts[timed].sum() - spent, 0.0)

        def minus_log_posterior(log_shape: float) -> float:
            of_levels = self._failures @ np.log(self._by_stratum(self._exposures(log_shape)))
            of_prior = (log_shape / _PRIOR_SPREAD) ** 2 / 2
            return of_levels + of_prior - n_free * log_shape - np.exp(log_shape) * log_ages

        best = minimize_scalar(minus_log_posterior, bounds=_LOG_SHAPES, options={"xatol": 1e-7})
        either_side = minus_log_posterior(best.x + _STEP) + minus_log_posterior(best.x - _STEP)
        curvature = (either_side - 2 * best.fun) / _STEP**2
        return float(best.x), max(curvature, _PRIOR_SPREAD**-2) ** -0.5

    @cached_property
    def _expected(self) -> Array:
        """The failures that each stratum would have if all had one level."""
        exposure = self._by_stratum(self._exposures(self.log_shape[0]))
        return exposure * self._failures.sum() / exposure.sum()

    @cached_property
    def _lent(self) -> float:
        """Each stratum counts as having had this many failures more, at the common level.

        It is 1 over the variance between the levels, which is taken one standard error too high.
        """
        weight = (1 + self._expected) ** -2.0
        information = weight @ self._expected**2
        excess = weight @ ((self._failures - self._expected) ** 2 - self._failures)
        variance = max(excess / information, 0.0) + np.sqrt(2 / information)
        return max(1 / variance, _FEWEST_LENT)

    def _log_levels(self, log_shape: float) -> Array:
        exposure = self._by_stratum(self._exposures(log_shape))
        common = self._failures.sum() / exposure.sum()
        return np.log((self._failures + self._lent) / (exposure + self._lent / common))

    @cached_property
    def levels(self) -> _Rises:
        log_shape, baseline = self.log_shape[0], self.baseline
        logs, exposure = self._log_levels(log_shape), self._exposures(log_shape)
        by_shape = (logs - self._log_levels(log_shape + _STEP)) / _STEP
        level, borrowed = baseline.lives.sample.level, self._lent / (self._lent + self._expected)
        totals = np.array([self._by_stratum(exposure * x[level]) for x in baseline.sums.x.T])
        own_x = totals / self._by_stratum(exposure)
        common_x = totals.sum(axis=1, keepdims=True) / exposure.sum()
        mean_x = ((1 - borrowed) * own_x + borrowed * common_x).T
        slopes = np.c_[mean_x * baseline.likelihood.spreads, by_shape, -borrowed]
        return _Rises(logs, self._failures + self._lent, slopes)


@dataclass(frozen=True)
class SmoothBaseline:
    """Each stratum's curve, followed by straight lines on Weibull paper.

    Where a stratum has too few failures for that, and before its first unit came under watch, the
    shared Weibull stands in. The parameters are the coefficients, that Weibull's log shape and its
    log level in each stratum, and each stratum's log cumulative hazard at its knots.
    """

    baseline: Baseline

    @cached_property
    def _weibull(self) -> SharedWeibull:
        return SharedWeibull(self.baseline)

    @cached_property
    def knots(self) -> list[_Knots | None]:
        return [self._knots_of(stratum) for stratum in range(len(self.baseline.rows_by_stratum))]

    def _knots_of(self, stratum: int) -> _Knots | None:
        baseline, sums = self.baseline, self.baseline.sums
        own, origin = baseline.ages_of(stratum), baseline.earliest(stratum)
        ages, end = sums.sets.ages[own], self._last_well_watched(stratum)
        n_failed = np.cumsum(sums.sets.n_failing[own][ages <= end])
        if not len(n_failed) or n_failed[-1] < FEWEST_FOR_A_TREND:
            return None
        n_knots = int(np.clip(n_failed[-1] // FAILURES_PER_KNOT, 2, MOST_KNOTS))
        inner = np.unique(np.searchsorted(n_failed, n_failed[-1] * np.arange(1, n_knots) / n_knots))
        inner = inner[(inner < len(n_failed) - 1) & (ages[inner] > origin)]
        if not len(inner):
            return None

        def between_knots(by_age: Array) -> Array:
            return np.add.reduceat(by_age[own][: len(n_failed)], np.r_[0, inner + 1])

        rises = between_knots(sums.hazard_steps)
        mean_x = between_knots(baseline.step_slopes) / rises[:, None] * baseline.likelihood.spreads
        n_failures = rises**2 / between_knots(sums.step_variances)
        slopes = np.c_[mean_x, np.zeros((len(rises), 2))]
        logs = np.log(rises) - sums.highest[stratum]
        return _Knots(origin, np.r_[ages[inner], end], _Rises(logs, n_failures, slopes))

    def _last_well_watched(self, stratum: int) -> float:
        rows, sample = self.baseline.rows_by_stratum[stratum], self.baseline.lives.sample
        oldest_first = rows[np.argsort(-sample.time[rows])]
        n_reached = np.cumsum(sample.counts[oldest_first])
        enough = min(FEWEST_AT_RISK, n_reached[-1] / 10)
        return float(sample.time[oldest_first[np.searchsorted(n_reached, enough)]])

    @property
    def _n_coefficients(self) -> int:
        return len(self.baseline.likelihood.parameters)

    @cached_property
    def _first_knots(self) -> Ints:
        """The place of each stratum's first knot among the parameters."""
        sizes = (len(knots.ages) if knots else 0 for knots in self.knots)
        return np.cumsum([self._n_coefficients + 1 + len(self.knots), *sizes])

    @cached_property
    def _parameters(self) -> tuple[Parameter, ...]:
        places = range(self._first_knots[-1] - self._n_coefficients)
        own = (Parameter("baseline", low=-np.inf, item=str(place)) for place in places)
        return (*self.baseline.likelihood.parameters, *own)

    def life(self, stratum: int, terms: Terms) -> LifeModel:
        """Return the life of a unit in a stratum. Its last line runs on for ever."""
        knots, x = self.knots[stratum], terms[0] - self.baseline.likelihood.centre
        n_coefficients, oldest = self._n_coefficients, self._weibull.oldest
        origin = knots.origin if knots else np.inf

        def by_weibull(t: Array, values: Sequence[Array]) -> tuple[Array, Array]:
            """Return the logs of the cumulative hazard and of the hazard, up to the origin."""
            log_shape, log_level = values[n_coefficients], values[n_coefficients + 1 + stratum]
            log_age = np.log(np.minimum(t, origin))
            height = log_level + np.exp(log_shape) * (log_age - np.log(oldest))
            return height, height + log_shape - log_age

        def by_knots(t: Array, values: Sequence[Array]) -> tuple[Array, Array]:
            """Return the same two, of what is added after the origin."""
            assert knots
            heights = values[slice(*self._first_knots[stratum : stratum + 2])]
            log_age = np.log(np.maximum(t - origin, 0.0))
            height, slope = _broken_line(log_age, np.log(knots.ages - origin), heights)
            return height, height + np.log(slope) - log_age

        def cumulative_hazard(t: Array, *values: Array) -> Array:
            early = np.exp(by_weibull(t, values)[0]) if origin else 0.0
            late = np.exp(by_knots(t, values)[0]) if knots else 0.0
            return np.exp(effect(values[:n_coefficients], x)) * (early + late)

        def log_hazard(t: Array, *values: Array) -> Array:
            early = by_weibull(t, values)[1] if origin else -np.inf
            late = by_knots(t, values)[1] if knots else -np.inf
            return effect(values[:n_coefficients], x) + np.where(t > origin, late, early)

        return LifeModel(
            name="cox",
            parameters=self._parameters,
            cumulative_hazard=cumulative_hazard,
            log_hazard=log_hazard,
            scale=None,
        )

    def estimate(self) -> ParameterDraws:
        """Return the parameters, as a single draw."""
        heights = [np.logaddexp.accumulate(knots.rises.logs) for knots in self.knots if knots]
        own = np.concatenate([self._weibull.log_shape[:1], self._weibull.levels.logs, *heights])
        return ParameterDraws([*self.baseline.fit.values, *own[:, None]], np.ones(1))

    def draws(self, coefficients: ParameterDraws, seed: int) -> ParameterDraws:
        """Complete some draws of the coefficients."""
        coefficients, rng = coefficients.resampled(DRAWS), np.random.default_rng(seed)
        log_shape, error = self._weibull.log_shape
        of_coefficients = np.array(coefficients.values) - np.array(self.baseline.fit.values)
        of_shape = rng.normal(0, error, DRAWS)
        of_level = rng.normal(0, self.baseline.sums.sets.n_failing.sum() ** -0.5, DRAWS)
        moves = np.vstack([of_coefficients, of_shape, of_level])
        levels = self._weibull.levels.drawn(moves, rng)
        values = [*coefficients.values, log_shape + of_shape, *levels]
        for knots in filter(None, self.knots):
            values.extend(np.logaddexp.accumulate(knots.rises.drawn(moves, rng)))
        return ParameterDraws(values, coefficients.weight)


def _broken_line(at: Array, knots: Array, heights: Sequence[Array]) -> tuple[Array, Array]:
    """Return the height and the slope of the line through two knots or more."""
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
