"""The increments of a gamma process, whose scale may differ from unit to unit."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import betainc, digamma, gammainc, gammaincc, gammaln, ndtri, zeta

from relcore.models.degradation.increments import Increments, LastState, Scores
from relcore.models.frailty import log_mixed_poisson, posterior_factor
from relcore.samples.arrays import Array, Ints

# An increment of more gauge steps than this has the same likelihood, rounded or not.
COARSE_STEPS = 50
# Below this frailty variance, the gamma distribution is nearer the truth than a computed beta.
NEGLIGIBLE_VARIANCE = 1e-9
_LEAST_TAIL = 1e-12
_LEAST_LOG_GAP = 1e-9
_SHAPE_ITERATIONS = 3


class GammaIncrements(Increments):
    """A unit's factor on 1/scale is learnt from its total shape and its total rise in scales.

    Those two take the places that the failures and the cumulative hazard have in a frailty model.
    """

    @cached_property
    def _rise(self) -> Array:
        """A fall of one gauge step counts as no rise."""
        return np.maximum(self.rise, 0.0)

    @cached_property
    def _log_rise(self) -> Array:
        return np.log(self._rise)

    def _shape_scale_and_variance(self, values: Sequence[Array]) -> tuple[Array, Array, Array]:
        """Return the first two by point and cell."""
        law = self.law(values, self.cells.level)
        return law.rate * self.trend_gain(law.trend), law.dispersion, law.spread

    def _totals(self, shape: Array, scale: Array) -> tuple[Array, Array]:
        return self.by_unit(self.by_row(shape)), self.by_unit(self._rise / self.by_row(scale))

    def log_densities(self, values: Sequence[Array]) -> Array:
        cell_shape, cell_scale, variance = self._shape_scale_and_variance(values)
        shape, scale = self.by_row(cell_shape), self.by_row(cell_scale)
        log_norm = self.by_row(gammaln(cell_shape) + cell_shape * np.log(cell_scale))
        rows = (shape - 1) * self._log_rise - self._rise / scale - log_norm
        factor = np.ones((1, 1))
        if self.process.is_random:
            total_shape, total_rise = self._totals(cell_shape, cell_scale)
            factor = posterior_factor(total_shape, total_rise, variance)[0][:, self.unit]
        if step := self.resolution:
            # Rounding is allowed for at the unit's own scale, and then referred to the mean scale.
            coarse = self._rise < COARSE_STEPS * step
            rise = self._rise[coarse]
            shape, scale, factor = (
                np.broadcast_to(x, rows.shape)[:, coarse] for x in (shape, scale, factor)
            )
            rows[:, coarse] = np.log(_rounded_density(rise, step, shape, scale / factor))
            rows[:, coarse] -= shape * np.log(factor) - (factor - 1) * rise / scale
        if self.process.is_random:
            rows[:, self.last] += log_mixed_poisson(total_shape, total_rise, variance) + total_rise
        return rows

    def last_state(self, values: Sequence[Array]) -> LastState:
        shape, scale, variance = self._shape_scale_and_variance(values)
        factor, spread = posterior_factor(*self._totals(shape, scale), variance)
        law, none = self.law(values, self.level[self.last]), np.zeros_like(factor)
        own = law._replace(dispersion=law.dispersion / factor, spread=spread)
        return LastState(own, none, none, none)

    def scores(self, values: Sequence[Array]) -> Scores:
        shape, scale, variance = (self.by_row(x)[0] for x in self._shape_scale_and_variance(values))
        rise = np.maximum(self._rise, (self.resolution or 0.0) / 4) / scale
        factor, spread = posterior_factor(self.earlier(shape), self.earlier(rise), variance)
        _, below = above_and_below(rise * factor, shape, spread)
        score = ndtri(below.clip(_LEAST_TAIL, 1 - _LEAST_TAIL))
        return Scores(score, np.broadcast_to(np.sqrt(shape), score.shape))


def mean_shape(ratio: Array, span: Array, cell: Ints) -> float:
    """Return the shape of a mean increment, for units that are alike and wear at a steady pace.

    `ratio` is each increment over its expectation, and `span` each cell's time over the mean time.
    A closed form is improved by Newton's steps in 1/shape (Minka, 2002).
    """
    weight = span[cell] / len(cell)
    gap = max(float(np.log(weight @ ratio) - weight @ np.log(ratio)), _LEAST_LOG_GAP)
    shape = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
    cell_weight = np.bincount(cell, weight)
    for _ in range(_SHAPE_ITERATIONS):
        shapes = shape * span
        score = cell_weight @ (np.log(shapes) - digamma(shapes)) - gap
        slope = cell_weight @ (1 - shapes * zeta(2, shapes))
        shape /= np.fmax(1 + score / slope, 0.5)
    return shape


def above_and_below(rise: Array, shape: Array, variance: Array) -> tuple[Array, Array]:
    """Return the chances that an increment lies above and below a rise, which is in scales.

    Over a gamma factor, the increment has a beta distribution of the second kind.
    """
    is_alike = variance < NEGLIGIBLE_VARIANCE
    if np.all(is_alike):
        rise = rise + 0 * variance
        return gammaincc(shape, rise), gammainc(shape, rise)
    odds = variance * rise
    above = np.asarray(betainc(1 / variance, shape, 1 / (1 + odds)))
    below = np.asarray(betainc(shape, 1 / variance, odds / (1 + odds)))
    is_alike, shape, rise = np.broadcast_arrays(is_alike, shape, rise)
    above[is_alike] = gammaincc(shape[is_alike], rise[is_alike])
    below[is_alike] = gammainc(shape[is_alike], rise[is_alike])
    return above, below


def _rounded_density(rise: Array, step: float, shape: Array, scale: Array) -> Array:
    """Return the chance that two rounded readings differ by `rise`, per step, like a density.

    Rounding spreads a true increment over a triangle one step wide each way. The mean of that
    triangle is the second difference of the integrated distribution function, which is taken
    from the nearer tail.
    """
    is_below_mean = rise < shape * scale

    def integrated(x: Array) -> Array:
        z = np.maximum(x, 0) / scale
        from_below = x * gammainc(shape, z) - shape * scale * gammainc(shape + 1, z)
        from_above = shape * scale * gammaincc(shape + 1, z) - x * gammaincc(shape, z)
        return np.where(is_below_mean, from_below, from_above)

    return (integrated(rise + step) - 2 * integrated(rise) + integrated(rise - step)) / step**2
