"""A dynamic Poisson model of failure counts (West, Harrison and Migon, 1985).

A period's failures are Poisson. Their log mean is that of the age model, plus a level, a season,
noise, and a `tilt` times the log age. The tilt corrects the age model's shape, and is learnt from
the ages of the failures too. The state is normal, and is updated a period at a time. So each
prediction uses the earlier periods alone, and their product is the likelihood.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from relcore.models.calendar.dynamics import JUMP_VARIANCE, SLOPE_KEPT, Dynamics
from relcore.models.calendar.lexis import Counts
from relcore.samples.arrays import Array, Ints
from relcore.samples.timeline import YEAR_DAYS, Periods

LEVEL, SLOPE, TILT = range(3)
"""The state holds these, and then the coefficients of the season's harmonics."""

UNKNOWN_LEVEL = 2.0
"""This variance of the first level amounts to half a failure's worth of knowledge."""

_HARMONIC_POWERS = np.array([0.68, 0.2, 0.07, 0.03, 0.015, 0.005])
"""The season's variance is shared so among its harmonics, which makes it smooth but not a sine."""
_LEAST_VARIANCE = 1e-7


@dataclass(frozen=True)
class Window:
    """Some periods whose failures are to be predicted together, from all before them."""

    first: int
    shares: Array
    """This says how much of each period, from the first on, lies in the window."""

    @property
    def periods(self) -> slice:
        return slice(self.first, self.first + len(self.shares))


@dataclass(frozen=True)
class Start:
    """What is known of each series before its first period."""

    tilt: Array
    tilt_variance: Array
    is_anchored: bool = False
    """If this is true, a level that does not drift is known to be 0."""

    @classmethod
    def untilted(cls, n_series: int, is_anchored: bool = False) -> "Start":
        return cls(np.zeros(n_series), np.zeros(n_series), is_anchored)

    def take(self, series: Ints | slice) -> "Start":
        return Start(self.tilt[series], self.tilt_variance[series], self.is_anchored)


class Filter:
    """The state of the filter. Its arrays' last two axes are the series and the candidate."""

    def __init__(self, counts: Counts, periods: Periods, dynamics: Dynamics, start: Start) -> None:
        self.counts = counts
        self.dynamics = dynamics.per_period(periods.months)
        self.slope_kept = SLOPE_KEPT**periods.months
        self.harmonics, powers = season_waves(periods, dynamics)
        variances = [
            UNKNOWN_LEVEL * (dynamics.drifts | (not start.is_anchored)),
            self.dynamics.slope_step / (1 - self.slope_kept**2),
            start.tilt_variance[:, None],
            *np.outer(powers, dynamics.season),
        ]
        shape = len(counts), len(dynamics)
        self.mean = np.zeros((len(variances), *shape))
        self.mean[TILT] = start.tilt[:, None]
        self.covariance = np.zeros((len(variances), *self.mean.shape))
        for place, variance in enumerate(variances):
            self.covariance[place, place] = variance
        self.log_likelihood = np.zeros(shape)
        self.has_begun = np.zeros((len(counts), 1), bool)

    def step(self, period: int) -> Array:
        """Take in the next period, and return the log of its factor as it now appears."""
        self._evolve()
        log_factor = self._observe_count(period)
        self._observe_ages(period)
        self.has_begun |= self.counts.expected[:, [period]] > 0
        return log_factor

    def _evolve(self) -> None:
        """Let a period pass, for the series that have begun."""
        moves = self.has_begun.astype(float)
        kept = np.where(self.has_begun, self.slope_kept, 1.0)
        for array in (self.mean, self.covariance, self.covariance.swapaxes(0, 1)):
            array[LEVEL] += moves * array[SLOPE]
            array[SLOPE] *= kept
        self.covariance[LEVEL, LEVEL] += moves * self.dynamics.level_step
        self.covariance[SLOPE, SLOPE] += moves * self.dynamics.slope_step

    def _observe_count(self, period: int) -> Array:
        loading = self._loading(slice(period, period + 1))[..., 0]
        mean = np.einsum("is,isc->sc", loading, self.mean)
        with_state = np.einsum("is,ijsc->jsc", loading, self.covariance)
        variance = np.einsum("is,isc->sc", loading, with_state) + self.dynamics.noise
        expected = self.counts.expected[:, [period]] * np.exp(mean.clip(-30, 30))
        failures = np.where(expected > 0, self.counts.failures[:, [period]], 0.0)
        log_probability = _log_probability(failures, expected, variance)

        # The likelier the count makes a jump, the more room the level gets to move.
        may_jump = np.flatnonzero(self.dynamics.jump)
        if len(may_jump):
            these = np.s_[:, may_jump]
            chance = self.dynamics.jump[may_jump]
            wider = _log_probability(
                failures[these], expected[these], variance[these] + JUMP_VARIANCE
            )
            with_jump = np.log(chance) + wider
            log_probability[these] = np.logaddexp(
                np.log1p(-chance) + log_probability[these], with_jump
            )
            room = self.has_begun * JUMP_VARIANCE * np.exp(with_jump - log_probability[these])
            for array in (self.covariance[LEVEL, LEVEL], with_state[LEVEL], variance):
                array[these] += room

        self.log_likelihood += log_probability
        precision = 1 / np.maximum(variance, _LEAST_VARIANCE)
        # The gamma distribution with these moments of its log is conjugate to the count.
        shift = np.log1p((failures - expected) / (precision + expected))
        self._update(with_state, shift * precision, precision * failures / (precision + failures))
        return mean + shift

    def _observe_ages(self, period: int) -> None:
        """Learn the tilt from the ages of the failures, by a normal approximation."""
        information = self.counts.age_information[:, [period]]
        if not information.any():
            return
        score = self.counts.age_score[:, [period]]
        tilt = self.mean[TILT]
        variance = self.covariance[TILT, TILT]
        surprise = score - information * tilt
        gain = 1 + information * variance
        at_the_mean = tilt * (score - information * tilt / 2)
        self.log_likelihood += at_the_mean + (surprise**2 * variance / gain - np.log(gain)) / 2
        self._update(self.covariance[TILT].copy(), surprise / gain, information / gain)

    def _update(self, with_state: Array, move: Array, shrinkage: Array) -> None:
        """Revise the state by an observation that has this covariance with it."""
        self.mean += with_state * move
        self.covariance -= with_state[:, None] * (with_state * shrinkage)

    def _loading(self, periods: slice) -> Array:
        """Return what the log factor takes of the state, by its part, series and period."""
        log_age = self.counts.log_age[:, periods]
        loading = np.zeros((len(self.mean), *log_age.shape))
        loading[LEVEL], loading[TILT] = 1.0, log_age
        loading[TILT + 1 :] = self.harmonics[:, None, periods]
        return loading

    def predict(self, window: Window, moving: bool) -> tuple[Array, Array]:
        """Return the mean and variance of the log of the window's average factor.

        Unless `moving`, the level is taken to stay where it is.
        """
        steps = np.arange(len(window.shares))
        slope_gain = np.cumsum(self.slope_kept**steps)
        loading = self._loading(window.periods)
        loading[SLOPE] = slope_gain * moving
        log_factors = np.einsum("isp,isc->scp", loading, self.mean).clip(-30, 30)

        # To first order, the log of the average is the average of the logs, by these weights.
        expected = window.shares * self.counts.expected[:, window.periods]
        expected = np.where(expected.any(axis=1, keepdims=True), expected, window.shares)
        weights = expected[:, None] * np.exp(log_factors)
        total = weights.sum(axis=-1)
        weights /= total[..., None]
        average = np.einsum("isp,scp->isc", loading, weights)
        variance = (np.einsum("ijsc,jsc->isc", self.covariance, average) * average).sum(axis=0)

        noise_left = (weights**2).sum(axis=-1)
        variance += self.dynamics.noise * noise_left
        mean = np.log(total / expected.sum(axis=1, keepdims=True))
        mean += self.dynamics.noise * (1 - noise_left) / 2
        if moving:
            # A step of the level acts from its own period on, and one of the slope from the next.
            lag = steps[:, None] - steps
            of_slope = np.where(lag > 0, slope_gain[lag.clip(1) - 1], 0.0)
            level_step = self.dynamics.level_step + self.dynamics.jump * JUMP_VARIANCE
            variance += level_step * ((weights @ (lag >= 0)) ** 2).sum(axis=-1)
            variance += self.dynamics.slope_step * ((weights @ of_slope) ** 2).sum(axis=-1)
        return mean, variance


def season_waves(periods: Periods, dynamics: Dynamics) -> tuple[Array, Array]:
    """Return the season's waves by period, and each one's share of the season's variance."""
    count = min(int(6 / periods.months), len(_HARMONIC_POWERS)) if dynamics.season.any() else 0
    angles = np.outer(np.arange(1, count + 1), 2 * np.pi * periods.middles / YEAR_DAYS)
    return np.r_[np.cos(angles), np.sin(angles)], np.tile(_HARMONIC_POWERS[:count], 2)


def _log_probability(failures: Array, expected: Array, variance: Array) -> Array:
    """Return the negative binomial's log probability, less the log of the failures' factorial.

    The log of the count's mean is that of `expected`, with this variance.
    """
    precision = 1 / np.maximum(variance, _LEAST_VARIANCE)
    shape = precision + 0.5
    odds = np.where(expected > 0, expected / precision, 1.0)
    log_probability = gammaln(shape + failures) - gammaln(shape) + failures * np.log(odds)
    return np.where(expected > 0, log_probability - (shape + failures) * np.log1p(odds), 0.0)
