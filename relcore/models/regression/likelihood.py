"""Accelerated time for any life model with a scale, from the plain model's own likelihood."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from relcore.inference.chain_rule import chained
from relcore.inference.differences import Derivatives, finite_differences
from relcore.inference.fit import Effort
from relcore.inference.likelihood import Likelihood
from relcore.inference.parameters import LOG_TIME, RATE, Box, Limits
from relcore.inference.space import Coordinate, Space
from relcore.models.life.censoring import censored_log_likelihood
from relcore.models.life.fitting import starting_values
from relcore.models.life.likelihood import LifeLikelihood
from relcore.models.life.model import LifeModel
from relcore.models.regression.accelerated_time import (
    INTERCEPT,
    AcceleratedTime,
    relative,
    stretched,
)
from relcore.models.regression.covariates import effect
from relcore.models.regression.levels import blocks, by_level, cells
from relcore.models.regression.stressed_lives import StressedLives
from relcore.samples.arrays import Array, Ints
from relcore.samples.bootstrap_weights import reweighted
from relcore.samples.lifetimes import Lifetimes

# The first failure limits a location, but which age that is moves with the coefficients. So the
# coordinate leaves this much room, and the likelihood itself forbids the rest.
ROOM_BEYOND_FIRST_FAILURE = 2.0
MOST_COEFFICIENTS_DIRECTLY = 3
_STENCIL_SIZE = 30


class AcceleratedLikelihood(Likelihood):
    """The coordinates are those of the plain model at a middle stress, and of the coefficients.

    They stand in the order of the parameters, the scale's in place of the intercept.
    """

    has_ridges = True

    def __init__(
        self,
        model: LifeModel,
        lives: StressedLives,
        fixed: Mapping[str, float],
        pilot: Array,
        effort: Effort,
    ) -> None:
        """`pilot` is a first estimate of the coefficients, by which all lives are made alike."""
        sample, design = lives.sample, lives.design
        self.accelerated = AcceleratedTime.of(model, design)
        self.parameters, self.fixed = self.accelerated.parameters, fixed
        self.lives, self.sample, self.design, self.pilot = lives, sample, design, pilot
        self.evidence = sample.n_failures

        self._middle_x = np.average(design.x, axis=0, weights=lives.failures)
        self._middle_offset = np.average(design.offset, weights=lives.failures)
        log_life = (design.x - self._middle_x) @ pilot + design.offset - self._middle_offset
        alike = replace(lives.alike(log_life), level=None)
        self._middle = LifeLikelihood(
            replace(model, coordinates=self._roomy_coordinates),
            alike,
            self._plain_limits(alike),
            starting_values(alike, effort),
        )
        held = {key: (value, value) for key, value in fixed.items()}
        self._coefficients = Space(design.parameters, design.coordinates(held, design.spans), 1)

        scale = model.parameters.index(self.accelerated.scale)
        others = [place for place in range(len(model.parameters)) if place != scale]
        n_plain = len(model.parameters)
        self._order = np.r_[scale, n_plain + np.arange(len(pilot)), others].astype(np.intp)
        self.box = self._joined_box(self._middle.box, self._coefficients.box)
        self.admissible = self._joined_box(self._middle.admissible, self._coefficients.admissible)
        self.many_optima = self._middle.many_optima

    @cached_property
    def _levels(self) -> LifeLikelihood:
        return self._plain_likelihood(self.lives.levels)

    def _plain_likelihood(self, levels: Lifetimes) -> LifeLikelihood:
        """Return what scores each level's lives. Its own coordinates are never used."""
        return LifeLikelihood(self.accelerated.model, levels, {}, starting_values(levels, Effort()))

    def _roomy_coordinates(self, sample: Lifetimes, limits: Limits) -> Sequence[Coordinate]:
        model = self.accelerated.model
        coordinates = model.coordinates(sample, limits)
        if not any(coordinate.wall for coordinate in coordinates):
            return coordinates
        return model.coordinates(sample.stretched(ROOM_BEYOND_FIRST_FAILURE), limits)

    def _plain_limits(self, alike: Lifetimes) -> Limits:
        """Hold the coordinate of each fixed parameter. `values` puts in the very values."""
        log_longest = float(np.log(alike.longest[0]))
        held = {}
        for parameter in self.accelerated.others:
            if (key := relative(parameter).key) in self.fixed:
                held[parameter.key] = stretched(parameter, np.array(self.fixed[key]), log_longest)
        if INTERCEPT.key in self.fixed:
            held[self.accelerated.scale.key] = np.exp(log_longest)
        return {key: (float(value), float(value)) for key, value in held.items()}

    def _joined(self, plain: Array, coefficients: Array) -> Array:
        coefficients = np.broadcast_to(coefficients, (len(plain), len(self.pilot)))
        return np.c_[plain, coefficients][:, self._order]

    def _joined_box(self, plain: Box, coefficients: Box) -> Box:
        lower = self._joined(plain.lower, coefficients.lower)
        return Box(lower, self._joined(plain.upper, coefficients.upper))

    def _split(self, point: Array) -> tuple[Array, Array]:
        in_order = point[:, np.argsort(self._order)]
        n_plain = len(self.accelerated.model.parameters)
        return in_order[:, :n_plain], in_order[:, n_plain:]

    def values(self, point: Array, group: Ints) -> list[Array]:
        accelerated, only = self.accelerated, np.zeros(len(point), np.intp)
        plain_point, coefficient_point = self._split(point)
        plain_values = self._middle.values(plain_point, only)
        plain = dict(zip(accelerated.model.parameters, plain_values, strict=True))
        coefficients = self._coefficients.values(coefficient_point, only)
        log_scale = _log_of_scale(accelerated.scale.unit, plain[accelerated.scale])
        intercept = log_scale - self._middle_offset - effect(coefficients, self._middle_x)
        others = [stretched(other, plain[other], -log_scale) for other in accelerated.others]
        return [
            np.full(len(point), self.fixed[parameter.key]) if parameter.key in self.fixed else value
            for parameter, value in zip(
                self.parameters, [intercept, *coefficients, *others], strict=True
            )
        ]

    def __call__(self, point: Array, group: Ints) -> Array:
        design, total = self.design, np.empty(len(point))
        for block in blocks(len(point), design.n_levels):
            columns = [value[:, None] for value in self.values(point[block], group[block])]
            plain = self.accelerated.plain_values(columns, design.x, design.offset)
            scores = censored_log_likelihood(
                self._levels.factors,
                [value.ravel() for value in plain],
                cells(group[block], design.n_levels),
            )
            total[block] = scores.reshape(-1, design.n_levels).sum(axis=1)
        return total

    def derivatives(
        self, point: Array, group: Ints, box: Box, floor: Array, rough: bool
    ) -> Derivatives:
        """With many coefficients, take each level's derivatives by its own log life."""
        has_many = len(self.pilot) > MOST_COEFFICIENTS_DIRECTLY
        if not has_many or self.many_optima or INTERCEPT.key in self.fixed:
            return super().derivatives(point, group, box, floor, rough)
        derivatives, design = Derivatives.zeros(*point.shape), self.design
        features = (design.x - self._middle_x) / design.spans
        # The last of a level's own coordinates is its log life, which is none of the fit's.
        n_plain = len(self.accelerated.model.parameters)
        order = self._order + (self._order >= n_plain)
        for block in blocks(len(point), design.n_levels * _STENCIL_SIZE):
            limits = Box(box.lower[block], box.upper[block])
            by_level = self._by_level(point[block], group[block], limits, rough)
            value, gradient, hessian = chained(by_level, features, n_plain)
            derivatives.put(
                block, Derivatives(value, gradient[:, order], hessian[:, order][:, :, order])
            )
        return derivatives

    def _by_level(self, point: Array, group: Ints, box: Box, rough: bool) -> Derivatives:
        design, model = self.design, self.accelerated.model
        plain, coefficient_point = self._split(point)
        coefficients = self._coefficients.values(coefficient_point, np.zeros_like(group))
        log_life = np.column_stack(coefficients) @ (design.x - self._middle_x).T
        log_life += design.offset - self._middle_offset

        def of_levels(own: Array, cell: Ints) -> Array:
            at_middle = self._middle.values(own[:, :-1], np.zeros_like(cell))
            pairs = zip(model.parameters, at_middle, strict=True)
            values = [stretched(parameter, value, own[:, -1]) for parameter, value in pairs]
            return censored_log_likelihood(self._levels.factors, values, cell)

        def for_each_level(shared: Array, own: Array | float) -> Array:
            repeated = np.repeat(shared, design.n_levels, axis=0)
            return np.c_[repeated, np.broadcast_to(own, len(repeated))]

        lower, upper = self._split(box.lower)[0], self._split(box.upper)[0]
        limits = Box(for_each_level(lower, -np.inf), for_each_level(upper, np.inf))
        own, cell = for_each_level(plain, log_life.ravel()), cells(group, design.n_levels)
        return finite_differences(of_levels, own, cell, limits, np.full(len(own), -np.inf), rough)

    def around(self, optimum: Array, point: Array, group: Ints) -> Array:
        return self.around_if_large(optimum, point, group, self.design.n_levels)

    def log_prior(self, point: Array, group: Ints) -> Array | None:
        """Return the plain model's prior at the middle stress. It is flat in the coefficients."""
        return self._middle.log_prior(self._split(point)[0], np.zeros_like(group))

    def _pilot_point(self) -> Array:
        return self._coefficients.point(list(self.pilot[:, None]), np.zeros(1, np.intp))

    def start(self, group: Ints) -> Array:
        return self._joined(self._middle.start(group), self._pilot_point())

    def suggest(self, group: int, rng: np.random.Generator) -> list[Array]:
        pilot = self._pilot_point()
        return [self._joined(family, pilot) for family in self._middle.suggest(group, rng)]

    def canonical(self, point: Array, group: Ints) -> Array:
        plain, coefficients = self._split(point)
        return self._joined(self._middle.canonical(plain, np.zeros_like(group)), coefficients)

    def resampled(
        self, group: int, count: int, rng: np.random.Generator
    ) -> Iterator[tuple[Likelihood, int]]:
        for copies in reweighted(self.sample, group, count, rng):
            other = copy.copy(self)
            other._levels = self._plain_likelihood(by_level(copies, self.design.n_levels))
            yield other, copies.n_groups


def _log_of_scale(unit: str, value: Array) -> Array:
    if unit == LOG_TIME:
        return value
    return -np.log(value) if unit == RATE else np.log(value)
