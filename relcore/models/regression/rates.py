"""The failures of repairable systems, whose intensity covariates multiply.

Repairs are minimal, so each system's failures are a Poisson process. Its likelihood is that of
relcore.models.repair.likelihood, and needs only a few sums for each system.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from relcore.inference.chain_rule import chained, gradients_by_row
from relcore.inference.differences import Derivatives, finite_differences
from relcore.inference.fit import Fit
from relcore.inference.parameters import Box, Limits
from relcore.inference.rowwise import ONLY, RowwiseLikelihood
from relcore.inference.space import Coordinate, Space, linear_coordinate, variance_coordinate
from relcore.models.frailty import FRAILTY_VARIANCE, log_mixed_poisson
from relcore.models.life.standard import log1mexp
from relcore.models.life.weibull_terms import shape_coordinate
from relcore.models.regression.covariates import Design, effect
from relcore.models.repair.models import RepairModel
from relcore.samples.arrays import Array, Ints
from relcore.samples.events import Events
from relcore.samples.frequency import FrequencyTable, frequency_table

_MOST_LEVERAGE = 0.999
_FARTHEST_ZERO = 50


def origin_of(design: Design) -> Array:
    """Return the covariates that the rate or the scale stands for.

    They are 0, unless that lies so far from a column, as from a year, that the rate there would
    overflow. The origin is then the column's least value.
    """
    least = design.x.min(axis=0)
    return np.where(np.abs(least) > _FARTHEST_ZERO * design.spans, least, 0.0)


class RateLikelihood(RowwiseLikelihood):
    """Each system is a row. The coordinates are the plain model's, and then the coefficients'.

    That of the rate or the scale is the log intensity at a typical age and the mean covariates,
    over the fleet's mean. So it depends little on the others.
    """

    SAMPLED = "systems"
    has_ridges = False

    def __init__(
        self, model: RepairModel, events: Events, design: Design, limits: Limits, resolution: float
    ) -> None:
        """The design has a row for each system."""
        self.model, self.events, self.resolution = model, events, resolution
        x, n_failures = design.x[design.level], events.n_failures
        self._mean_x = np.average(x, axis=0, weights=n_failures)
        self._origin = origin_of(design)
        self._features = (x - self._mean_x) / design.spreads
        ages = np.maximum((events.earliest + events.time) / 2, resolution)
        self._age = np.exp(np.average(np.log(ages), weights=events.failures))
        self._mean_rate = n_failures.sum() / events.exposure
        self._level_at = 0 if model.constant else 1
        plain = self._plain_coordinates(limits)
        self._n_plain = len(plain)
        self._plain = Space(model.parameters[: len(plain)], plain, 1)
        coefficients = design.coordinates(limits, design.spreads)
        systems = np.arange(len(n_failures))
        super().__init__(model.parameters, [*plain, *coefficients], limits, systems)
        self.evidence = np.minimum(self.evidence, n_failures.sum())

    def _plain_coordinates(self, limits: Limits) -> list[Coordinate]:
        coordinates = [linear_coordinate(1.0)]
        if not self.model.constant:
            coordinates.insert(0, shape_coordinate("shape", limits))
        if self.model.frailty:
            noise = len(self.events.names) / self.events.n_failures.sum()
            coordinates.append(variance_coordinate(noise, *limits.get(FRAILTY_VARIANCE.key, ())))
        return coordinates

    @property
    def sample_size(self) -> Array:
        return self.evidence if self.model.frailty else self.distinct_failures

    @property
    def distinct_failures(self) -> Array:
        return self.events.n_failures.sum(keepdims=True)

    @cached_property
    def _windows(self) -> FrequencyTable:
        system, start, end = self.events.windows
        ages = [start / self._age, end / self._age]
        return frequency_table(ages, self.events.sizes[system], system, len(self.events.names))

    @cached_property
    def _spans(self) -> FrequencyTable:
        """The failures that lie in a span of ages, or within the clock's resolution."""
        events = self.events
        rows = np.flatnonzero(events.is_span | events.is_tied)
        end = events.time[rows] + self.resolution * events.is_tied[rows]
        ages = [events.earliest[rows] / self._age, end / self._age]
        return frequency_table(ages, events.failures[rows], events.system[rows], len(events.names))

    @cached_property
    def _exact(self) -> tuple[Array, Array]:
        """Each system's number of failures at known ages, and the sum of their log ages."""
        events = self.events
        is_exact = events.failed & ~events.is_span & ~events.is_tied
        log_ages = np.log(np.where(is_exact, events.time / self._age, 1.0))
        return events.by_system(is_exact.astype(float)), events.by_system(log_ages)

    def _of_systems(self, own: Array, system: Ints) -> Array:
        """Return each system's log-likelihood at its own point of the plain coordinates."""
        shape, log_level, variance = self._unpacked(own)
        n_failures, (n_exact, log_ages) = self.events.n_failures[system], self._exact
        terms = n_failures * (log_level + np.log(self.events.sizes[system]))
        terms += n_exact[system] * np.log(shape / self._age) + (shape - 1) * log_ages[system]
        terms += self._spans.total(_log_rise, system, shape)
        hazard = np.exp(log_level) * self._windows.total(_rise, system, shape)
        if self.model.frailty:
            return terms + log_mixed_poisson(n_failures, hazard, variance)
        return terms - hazard

    def _unpacked(self, own: Array) -> tuple[Array, Array, Array]:
        """Return the shape, the log of the failures by the typical age, and the variance."""
        values = self._plain.values(own, np.zeros(len(own), np.intp))
        shape = np.ones(len(own)) if self.model.constant else values[0]
        log_level = own[:, self._level_at] + np.log(self._mean_rate * self._age / shape)
        return shape, log_level, values[-1] if self.model.frailty else np.zeros(len(own))

    def _own_points(self, point: Array) -> tuple[Array, Ints]:
        """Return each system's own point of the plain coordinates, one point after the other."""
        n_systems = len(self._features)
        own = np.repeat(point[:, : self._n_plain], n_systems, axis=0)
        own[:, self._level_at] += (point[:, self._n_plain :] @ self._features.T).ravel()
        return own, np.tile(np.arange(n_systems), len(point))

    def total(self, point: Array, group: Ints) -> Array:
        terms = self._of_systems(*self._own_points(point))
        return self.summed(terms.reshape(len(point), -1), group)

    def around(self, optimum: Array, point: Array, group: Ints) -> Array:
        return self.around_if_large(optimum, point, group, len(self._features))

    def _by_system(self, point: Array, box: Box, rough: bool) -> Derivatives:
        own, system = self._own_points(point)
        plain = Box(box.lower[:, : self._n_plain].copy(), box.upper[:, : self._n_plain].copy())
        plain.lower[:, self._level_at], plain.upper[:, self._level_at] = -np.inf, np.inf
        limits = plain.take(np.repeat(np.arange(len(point)), len(self._features)))
        no_floor = np.full(len(own), -np.inf)
        return finite_differences(self._of_systems, own, system, limits, no_floor, rough)

    def derivatives(
        self, point: Array, group: Ints, box: Box, floor: Array, rough: bool
    ) -> Derivatives:
        count, derivatives = len(point), Derivatives.zeros(*point.shape)
        for block in self.blocks(count):
            by_system = self._by_system(point[block], box.take(np.arange(count)[block]), rough)
            weights = None if self.weights is None else self.weights[group[block]]
            derivatives.put(block, chained(by_system, self._features, self._level_at, weights))
        return derivatives

    def values(self, point: Array, group: Ints) -> list[Array]:
        """Return the parameters. The rate or the scale is that at the covariates' origin."""
        values = super().values(point, group)
        shape, log_level, _ = self._unpacked(point[:, : self._n_plain])
        log_level = log_level - effect(values[self._n_plain :], self._mean_x - self._origin)
        scale = self._age * np.exp(-log_level / shape)
        values[self._level_at] = 1 / scale if self.model.constant else scale
        return values

    def start(self, group: Ints) -> Array:
        return np.zeros((len(group), len(self.parameters)))

    def log_prior(self, point: Array, group: Ints) -> Array:
        """Return Jeffreys's prior for a Poisson mean, which fades as the systems differ more."""
        fading = np.exp(-point[:, self._n_plain - 1]) if self.model.frailty else 1.0
        return fading * point[:, self._level_at] / 2

    def expected(self, point: Array) -> Array:
        """Return the failures that each system would have with a factor of 1, at one point."""
        own, system = self._own_points(point)
        shape, log_level, _ = self._unpacked(own)
        return np.exp(log_level) * self._windows.total(_rise, system, shape)

    def leverages(self, point: Array) -> Array:
        """Return each system's share in fitting its own failures, at one point."""
        terms = np.c_[
            np.ones(len(self._features)), self._features[:, self.box.free[0, self._n_plain :]]
        ]
        basis, _ = np.linalg.qr(np.sqrt(self.expected(point))[:, None] * terms)
        return np.minimum((basis**2).sum(axis=1), _MOST_LEVERAGE)

    def scores(self, point: Array) -> Array:
        """Return the gradient of each system's log-likelihood at one point."""
        by_system = self._by_system(point, self.box.take(ONLY), rough=False)
        return gradients_by_row(by_system.gradient, self._features, self._level_at)

    def scores_per_failure(self) -> Array:
        """Return what one failure more, at a typical age, adds to each system's gradient."""
        of_level = np.zeros((len(self._features), self._n_plain))
        of_level[:, self._level_at] = 1.0
        return gradients_by_row(of_level, self._features, self._level_at)


def with_robust_covariance(fit: Fit) -> Fit:
    """Return a fit whose covariance comes from the scatter between its systems.

    This is the sandwich of MacKinnon and White (1985), their HC2. A system that is fitted largely
    by its own failures shows little scatter, so in proportion to its leverage it is also given the
    variance that the systems' mean scatter implies.
    """
    likelihood = fit.likelihood
    assert isinstance(likelihood, RateLikelihood)
    leverage, expected = likelihood.leverages(fit.point), likelihood.expected(fit.point)
    excess = (likelihood.events.n_failures - expected) ** 2 - (1 - leverage) * expected
    frailty_variance = max(excess.sum() / ((1 - leverage) @ expected**2), 0.0)
    implied = leverage * expected * (1 + frailty_variance * expected)
    own = likelihood.scores(fit.point) / np.sqrt(1 - leverage)[:, None]
    lent = likelihood.scores_per_failure() * np.sqrt(implied)[:, None]
    moves = np.r_[own, lent] @ fit.covariance[0]
    return replace(fit, covariance=(moves.T @ moves)[None])


def _rise(start: Array, end: Array, shape: Array) -> Array:
    return end**shape - start**shape


def _log_rise(start: Array, end: Array, shape: Array) -> Array:
    return shape * np.log(end) + log1mexp(shape * np.log(start / end))
