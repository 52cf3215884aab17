"""Accelerated time for a location-scale model, with analytic derivatives.

Each level's b is linear in the working coordinates, so the chain rule gives the gradient and the
Hessian from those of the levels.
"""

import copy
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from relcore.inference.differences import Derivatives
from relcore.inference.likelihood import Likelihood
from relcore.inference.parameters import Box
from relcore.inference.rowwise import ONLY
from relcore.models.life.centred_lives import centred
from relcore.models.life.location_scale import LocationScale
from relcore.models.regression.accelerated_time import AcceleratedTime
from relcore.models.regression.covariates import Design
from relcore.models.regression.levels import blocks, by_level, cells, line_through
from relcore.samples.arrays import Array, Ints
from relcore.samples.bootstrap_weights import reweighted
from relcore.samples.lifetimes import Lifetimes


class LocationScaleRegression(Likelihood):
    """The coordinates are moves from a least-squares line in units of sigma, then ln(sigma)."""

    def __init__(
        self,
        model: LocationScale,
        sample: Lifetimes,
        levels: Lifetimes,
        design: Design,
        fixed: Mapping[str, float],
    ) -> None:
        """`levels` is the sample `by_level`."""
        self.model, self.sample, self.fixed = model, sample, fixed
        self.parameters = AcceleratedTime(model, design.parameters).parameters
        self.evidence = levels.n_failures.sum(keepdims=True)
        self._levels = levels
        self.line = line_through(levels, design, fixed)
        self.lives = centred(model, levels, self.line.log_life)
        self._n_levels, self._n_linear = self.line.features.shape
        self._pooled = self.lives.pooled()
        self._pooled_box = self._pooled.box(False, self._held_sigma())
        self.box = self._box()
        no_limit = np.full_like(self.box.lower, np.inf)
        self.admissible = Box(-no_limit, no_limit)

    def _held_sigma(self) -> float | None:
        naming = self.model.naming
        if naming.spread is not None and naming.spread not in self.fixed:
            return None
        held = (np.float64(self.fixed.get(p.key, 1.0)) for p in self.model.parameters)
        return float(naming.to_standard(*held)[1])

    def _box(self) -> Box:
        least_b, least_log_sigma = self._pooled_box.lower[0]
        most_b, most_log_sigma = self._pooled_box.upper[0]
        lower = np.r_[least_b, np.full(self._n_linear - 1, -most_b), least_log_sigma]
        upper = np.r_[np.full(self._n_linear, most_b), most_log_sigma]
        for place, parameter in enumerate(self.parameters[: self._n_linear]):
            if parameter.key in self.fixed:
                lower[place] = upper[place] = 0.0
        width = len(self.parameters)
        return Box(lower[None, :width], upper[None, :width])

    def _log_sigma(self, point: Array) -> Array:
        return point[:, -1] if self.model.naming.spread else np.zeros(len(point))

    def _of_levels(self, point: Array, group: Ints) -> Derivatives:
        """Return the derivatives by b and ln(sigma), by point and level."""
        b = point[:, : self._n_linear] @ self.line.features.T
        log_sigma = np.repeat(self._log_sigma(point), self._n_levels)
        value, gradient, hessian = self.lives.derivatives(
            b.ravel(), log_sigma, cells(group, self._n_levels)
        )
        shape = len(point), self._n_levels
        return Derivatives(
            value.reshape(shape), gradient.reshape(*shape, 2), hessian.reshape(*shape, 2, 2)
        )

    def __call__(self, point: Array, group: Ints) -> Array:
        total = np.empty(len(point))
        for block in blocks(len(point), self._n_levels):
            total[block] = self._of_levels(point[block], group[block]).value.sum(axis=1)
        return total

    def derivatives(
        self, point: Array, group: Ints, box: Box, floor: Array, rough: bool
    ) -> Derivatives:
        features, size = self.line.features, self._n_linear + 1
        value = np.empty(len(point))
        gradient, hessian = np.empty((len(point), size)), np.empty((len(point), size, size))
        for block in blocks(len(point), features.size):
            values, first, second = self._of_levels(point[block], group[block])
            value[block] = values.sum(axis=1)
            gradient[block, :-1] = first[..., 0] @ features
            gradient[block, -1] = first[..., 1].sum(axis=1)
            hessian[block, :-1, :-1] = (features.T * second[:, None, :, 0, 0]) @ features
            hessian[block, :-1, -1] = hessian[block, -1, :-1] = second[..., 0, 1] @ features
            hessian[block, -1, -1] = second[..., 1, 1].sum(axis=1)
        width = len(self.parameters)
        return Derivatives(value, gradient[:, :width], hessian[:, :width, :width])

    def around(self, optimum: Array, point: Array, group: Ints) -> Array:
        return self.around_if_large(optimum, point, group, self._n_levels)

    def values(self, point: Array, group: Ints) -> list[Array]:
        sigma = np.exp(self._log_sigma(point))
        moves = self.line.unscale @ (point[:, : self._n_linear].T * sigma)
        naming = self.model.naming
        plain = zip(self.model.parameters, naming.from_standard(sigma, sigma), strict=True)
        spread = [value for parameter, value in plain if parameter.key == naming.spread]
        values = [*(self.line.coefficients[:, None] + moves), *spread]
        return [
            np.full(len(group), self.fixed[parameter.key]) if parameter.key in self.fixed else value
            for parameter, value in zip(self.parameters, values, strict=True)
        ]

    def log_prior(self, point: Array, group: Ints) -> Array:
        """Return the prior of relcore.models.life.conditional, for several locations.

        Each level has its own, in proportion to its leverage on the line.
        """
        completeness = self._levels.completeness
        b = point[:, : self._n_linear] @ self.line.features.T
        of_spread = (self._leverage @ completeness) * self._log_sigma(point)
        return of_spread - b @ (self._leverage * (1 - completeness)) / 2

    @cached_property
    def _leverage(self) -> Array:
        """Return each level's leverage, where it counts by its failures and a share of half one."""
        weights = self._levels.n_failures + 0.5 / self._n_levels
        features = self.line.features[:, self.box.free[0, : self._n_linear]]
        basis, _ = np.linalg.qr(np.sqrt(weights)[:, None] * features)
        return (basis**2).sum(axis=1)

    def start(self, group: Ints) -> Array:
        b, log_sigma = self._pooled.start(ONLY, self._pooled_box)
        point = np.r_[b, np.zeros(self._n_linear - 1), log_sigma]
        return np.tile(point[: len(self.parameters)], (len(group), 1))

    def resampled(
        self, group: int, count: int, rng: np.random.Generator
    ) -> Iterator[tuple[Likelihood, int]]:
        for copies in reweighted(self.sample, group, count, rng):
            other = copy.copy(self)
            centre = np.tile(self.line.log_life, copies.n_groups)
            other.lives = centred(self.model, by_level(copies, self._n_levels), centre)
            yield other, copies.n_groups
