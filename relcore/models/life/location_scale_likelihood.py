"""The likelihood of a location-scale model for many groups at once: the fast path."""

import copy
from collections.abc import Iterator, Mapping

import numpy as np

from relcore.inference.differences import Derivatives
from relcore.inference.likelihood import Likelihood
from relcore.inference.parameters import Box
from relcore.models.life.centred_lives import centred
from relcore.models.life.location_scale import LocationScale
from relcore.samples.arrays import Array, Ints
from relcore.samples.lifetimes import Lifetimes, reweighted

B, LOG_SIGMA = 0, 1


class LocationScaleLikelihood(Likelihood):
    """The coordinate of the location is b, and that of the spread is ln(sigma).

    relcore.models.life.centred_lives defines both.
    """

    def __init__(self, model: LocationScale, sample: Lifetimes, fixed: Mapping[str, float]) -> None:
        self.model, self.sample = model, sample
        self.parameters, self.fixed = model.parameters, fixed
        self.evidence = sample.n_failures
        naming = model.naming
        held = (np.float64(fixed.get(parameter.key, 1.0)) for parameter in model.parameters)
        mu, sigma = naming.to_standard(*held)
        holds_location = naming.location in fixed
        holds_spread = naming.spread is None or naming.spread in fixed
        self.lives = centred(
            model, sample, np.full(sample.n_groups, mu) if holds_location else None
        )
        self._roles = [B if p.key == naming.location else LOG_SIGMA for p in model.parameters]
        self._box = self.lives.box(holds_location, float(sigma) if holds_spread else None)
        self.box = Box(self._box.lower[:, self._roles], self._box.upper[:, self._roles])
        no_limit = np.full_like(self.box.lower, np.inf)
        self.admissible = Box(-no_limit, no_limit)

    def __call__(self, point: Array, group: Ints) -> Array:
        return self.lives.derivatives(*self._b_and_log_sigma(point), group).value

    def derivatives(
        self, point: Array, group: Ints, box: Box, floor: Array, rough: bool
    ) -> Derivatives:
        value, gradient, hessian = self.lives.derivatives(*self._b_and_log_sigma(point), group)
        roles = self._roles
        return Derivatives(value, gradient.T[roles].T, hessian.T[roles][:, roles].T)

    def values(self, point: Array, group: Ints) -> list[Array]:
        b, log_sigma = self._b_and_log_sigma(point)
        sigma = np.exp(log_sigma)
        values = self.model.naming.from_standard(self.lives.centre[group] + b * sigma, sigma)
        return [
            np.full(len(group), self.fixed[parameter.key]) if parameter.key in self.fixed else value
            for parameter, value in zip(self.parameters, values, strict=True)
        ]

    def start(self, group: Ints) -> Array:
        return np.column_stack(self.lives.start(group, self._box))[:, self._roles]

    def resampled(
        self, group: int, count: int, rng: np.random.Generator
    ) -> Iterator[tuple[Likelihood, int]]:
        for copies in reweighted(self.sample, group, count, rng):
            other = copy.copy(self)
            centre = np.full(copies.n_groups, self.lives.centre[group])
            other.lives = centred(self.model, copies, centre)
            yield other, copies.n_groups

    def _b_and_log_sigma(self, point: Array) -> tuple[Array, Array]:
        """Return both by point. The exponential has no spread, and its ln(sigma) is 0."""
        both = np.zeros((2, len(point)))
        both[self._roles] = point.T
        return both[0], both[1]
