"""The increments of a Wiener process, whose drift may differ from unit to unit.

An error of measurement enters two increments with opposite signs, so their covariance matrix is
tridiagonal. Its factors L·D·Lᵀ turn the increments into independent innovations in linear time.
A unit's own drift is then a regression on those.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dtbsv
from scipy.linalg.lapack import dpttrf

from relcore.models.degradation.increments import Increments, LastState, Scores
from relcore.models.degradation.process import Law
from relcore.samples.arrays import Array

_TINY, _HUGE = 1e-290, 1e290


class _Innovations(NamedTuple):
    """These are by point and row, and the first two are in units of `sd`."""

    residual: Array
    """This is the innovation of a unit that has the mean drift."""
    leverage: Array
    """This is what a drift adds to it that lies one standard deviation above the mean."""
    sd: Array


class WienerIncrements(Increments):
    """A unit's drift is counted as a normal score among the drifts of all units."""

    def _innovations(self, values: Sequence[Array]) -> _Innovations:
        law = self.law(values, self.cells.level)
        gain = self.trend_gain(law.trend)
        residual = self.rise - self.by_row(law.rate * gain)
        # Rounding two readings adds a sixth of the squared step to their difference's variance.
        variance = law.dispersion**2 * self.cells.span + (self.resolution or 0.0) ** 2 / 6
        if not self.process.is_random:
            sd = self.by_row(np.sqrt(variance))
            return _Innovations(residual / sd, np.zeros((1, 1)), sd)
        leverage = np.broadcast_to(self.by_row(law.spread * gain), residual.shape)
        return self._decorrelated(residual, leverage, self.by_row(variance), law.noise_sd**2)

    def _decorrelated(
        self, residual: Array, leverage: Array, variance: Array, noise: Array
    ) -> _Innovations:
        """The points are laid end to end, so one that is not finite is kept from the others."""
        follows = self.start > 0
        diagonal = variance + noise * (1 + follows)
        is_tame = (diagonal > _TINY) & (diagonal + np.abs(residual) + leverage < _HUGE)
        is_valid = is_tame.all(axis=1, keepdims=True)
        # The last element lets a lone increment be factored too.
        diagonal = np.append(np.where(is_valid, diagonal, 1.0), 1.0)
        beside = np.where(is_valid, -noise * np.r_[follows[1:], False], 0.0).ravel()
        pivots, multipliers, _ = dpttrf(diagonal, beside, overwrite_d=1, overwrite_e=1)
        band = np.column_stack([multipliers, multipliers]).T
        sd = np.where(is_valid, np.sqrt(pivots[:-1]).reshape(residual.shape), np.nan)

        def whitened(terms: Array) -> Array:
            flat = np.where(is_valid, terms, 0.0).ravel()
            return dtbsv(1, band, flat, lower=1, diag=1, overwrite_x=1).reshape(sd.shape) / sd

        return _Innovations(whitened(residual), whitened(leverage), sd)

    def _own_drift(self, innovations: _Innovations) -> tuple[Array, Array]:
        """Return the posterior mean and precision of each unit's drift, as a normal score."""
        precision = 1 + self.by_unit(innovations.leverage**2)
        return self.by_unit(innovations.leverage * innovations.residual) / precision, precision

    def log_densities(self, values: Sequence[Array]) -> Array:
        innovations = self._innovations(values)
        log_norm = np.log(innovations.sd * np.sqrt(2 * np.pi))
        if not self.process.is_random:
            return -0.5 * innovations.residual**2 - log_norm
        drift, precision = self._own_drift(innovations)
        residual = innovations.residual - drift[:, self.unit] * innovations.leverage
        rows = -0.5 * residual**2 - log_norm
        rows[:, self.last] -= (drift**2 + np.log(precision)) / 2
        return rows

    def last_state(self, values: Sequence[Array]) -> LastState:
        innovations, law = self._innovations(values), self.law(values, self.level[self.last])
        drift, precision = self._own_drift(innovations)
        residual, leverage, sd = (x[:, self.last] for x in np.broadcast_arrays(*innovations))
        # The last reading's error is part of the last innovation alone.
        share = law.noise_sd**2 / sd
        overshoot = share * (residual - drift * leverage)
        level_per_drift = share * leverage
        level_variance = np.maximum(law.noise_sd**2 - share**2, 0) + level_per_drift**2 / precision
        slope = np.where(level_variance > 0, level_per_drift / precision / level_variance, 0.0)
        left_open = np.sqrt(np.maximum(1 - slope * level_per_drift, 0) / precision)
        own: Law = law._replace(rate=law.rate + law.spread * drift, spread=law.spread * left_open)
        return LastState(own, overshoot, np.sqrt(level_variance), law.spread * slope)

    def scores(self, values: Sequence[Array]) -> Scores:
        residual, leverage, _ = (x[0] for x in np.broadcast_arrays(*self._innovations(values)))
        precision = 1 + self.earlier(leverage**2)
        drift = self.earlier(leverage * residual) / precision
        score = (residual - drift * leverage) / np.sqrt(1 + leverage**2 / precision)
        law = self.law(values, self.cells.level)
        per_drift = self.by_row(law.rate * self.trend_gain(law.trend) / np.sqrt(self.cells.span))
        return Scores(score, np.broadcast_to(per_drift[0], score.shape))
