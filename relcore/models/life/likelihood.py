"""The likelihood of any life model, under any censoring and late entry, from its hazard alone."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from relcore.inference.likelihood import Likelihood
from relcore.inference.parameters import Box, Limits, fixed_values
from relcore.inference.space import Space
from relcore.models.life.censoring import (
    LikelihoodFactor,
    censored_factors,
    censored_log_likelihood,
    log_interval_probability,
)
from relcore.models.life.collapse import collapsed_log_likelihood
from relcore.models.life.model import LifeModel
from relcore.models.life.starting_values import StartingValues
from relcore.samples.arrays import Array, Ints, Mask
from relcore.samples.bootstrap_weights import reweighted
from relcore.samples.lifetimes import Lifetimes

# The first stages of a search work on a thinned copy of any table with more rows than this.
SKETCH_ROWS = 1_500

# Above this shape, a Weibull term sets in too gently to put a local maximum between two failures.
SMOOTH_SHAPE = 3.0
PIECES_EACH_WAY = 6
# Up to this shape, the search also tries a shape of exactly 1.
_NEARLY_A_JUMP = 1.7
_LEAST_STARTING_LOG_SHAPE = 0.1
# A piece ends this much, relatively, before its kink; and the next begins this much after that end.
_END_MARGIN = 1e-14
_START_MARGIN = 3e-14


class LifeLikelihood(Likelihood):
    """A life model's log-likelihood on each group of a sample, with numerical derivatives.

    `starting_values` gives one group's, from which a model with several optima suggests more.
    """

    def __init__(
        self,
        model: LifeModel,
        sample: Lifetimes,
        limits: Limits,
        starting_values: Callable[[int], StartingValues],
    ) -> None:
        self.model = model
        self.sample = sample
        self.starting_values = starting_values
        self.parameters = model.parameters
        self.fixed = fixed_values(limits)
        self.space = Space(model.parameters, model.coordinates(sample, limits), sample.n_groups)
        self.box = self.space.box
        self.admissible = self.space.admissible
        has_bounds = len(limits) > len(self.fixed)
        self.many_optima = model.suggest is not None or has_bounds
        self.has_ridges = self.many_optima
        self.factors = self._factors(sample)
        self.evidence = sample.n_failures
        self.order_by = model.order_by if _limits_are_alike(model, limits) else None
        # A sketch holds the data of this group alone.
        self._data_of: int | None = None
        # Bootstrap copies all share the coordinates of this group.
        self._space_of: int | None = None

    def _factors(self, sample: Lifetimes) -> list[LikelihoodFactor]:
        """Return the factors of the exact failures, survivors, late entries and intervals."""
        model = self.model
        return censored_factors(
            sample, model.log_density_at, model.cumulative_hazard, self._interval
        )

    def _interval(self, lower: Array, upper: Array, *values: Array) -> Array:
        return log_interval_probability(self.model.cumulative_hazard, lower, upper, *values)

    def __call__(self, point: Array, group: Ints) -> Array:
        space_group = group if self._space_of is None else np.full_like(group, self._space_of)
        data_group = group if self._data_of is None else np.zeros_like(group)
        values = self.space.values(point, space_group)
        return censored_log_likelihood(self.factors, values, data_group)

    def values(self, point: Array, group: Ints) -> list[Array]:
        """Return the parameters, with interchangeable components sorted by `order_by`."""
        values = self.space.values(point, group)
        if self.order_by is None:
            return values
        names = list(dict.fromkeys(parameter.name for parameter in self.parameters))
        n_components = len(values) // len(names)
        table = np.reshape(values, (n_components, len(names), len(group)))
        order = np.argsort(table[:, names.index(self.order_by)], axis=0, kind="stable")
        in_order = np.take_along_axis(table, order[:, None], axis=0)
        return list(in_order.reshape(len(values), len(group)))

    def canonical(self, point: Array, group: Ints) -> Array:
        if self.order_by is None:
            return point
        values = self.values(point, group)
        swapped = np.any(np.not_equal(values, self.space.values(point, group)), axis=0)
        return np.where(swapped[:, None], self.space.point(values, group), point)

    @property
    def distinct_failures(self) -> Array:
        return self.sample.distinct_failures

    def supremum(self, group: Ints) -> Array:
        if self.fixed or len(self.parameters) == 1:
            return super().supremum(group)
        return collapsed_log_likelihood(self.sample)[group]

    def start(self, group: Ints) -> Array:
        if self.model.start is None:
            return self.box.lower[group]
        return self.space.point([values[group] for values in self.model.start(self.sample)], group)

    def log_prior(self, point: Array, group: Ints) -> Array | None:
        """For a shape and a scale, return the prior of relcore.models.life.conditional."""
        model, longest = self.model, self.sample.longest[group]
        if model.suggest or not model.scale or len(model.parameters) != 2:
            return None
        values = self.values(point, group)
        log_cumulative_hazard = np.log(model.cumulative_hazard(longest, *values))
        log_local_shape = model.log_hazard(longest, *values) - log_cumulative_hazard
        return (1 - self.sample.completeness[group]) * (log_local_shape + log_cumulative_hazard / 2)

    def suggest(self, group: int, rng: np.random.Generator) -> list[Array]:
        if self.model.suggest is None:
            return super().suggest(group, rng)
        families = self.model.suggest(self.starting_values(group), rng)
        return [self.space.point(values, np.full(len(values[0]), group)) for values in families]

    def sketch(self, group: int) -> Likelihood:
        if all(factor.rows.sizes[group] <= SKETCH_ROWS for factor in self.factors):
            return self
        sketch = copy.copy(self)
        sketch.factors = [
            replace(factor, rows=factor.rows.only(group).thinned(SKETCH_ROWS // 2))
            for factor in self.factors
        ]
        sketch._data_of = group
        return sketch

    def resampled(
        self, group: int, count: int, rng: np.random.Generator
    ) -> Iterator[tuple[Likelihood, int]]:
        for sample in reweighted(self.sample, group, count, rng):
            copies = copy.copy(self)
            copies.factors = self._factors(sample)
            copies._space_of = group
            yield copies, sample.n_groups

    def at_wall(self, point: Array, group: Ints) -> Mask:
        walls = np.array([coordinate.wall for coordinate in self.space.coordinates])
        return walls & (point >= self.box.upper[group] - 1)

    def smooth_pieces(self, point: Array, group: int) -> tuple[Array, Box] | None:
        """Return starts and limits for the threshold's stretches between nearby recorded ages."""
        keys = [parameter.key for parameter in self.parameters]
        if self.model.threshold not in keys or self.model.threshold in self.fixed:
            return None
        threshold_at = keys.index(self.model.threshold)
        shape_at = keys.index("shape")
        shape = self.space.values(point[None], np.array([group]))[shape_at][0]
        if shape > SMOOTH_SHAPE:
            return None

        kinks = self._kinks_near(point, group, threshold_at)
        left, right = kinks[:-1], kinks[1:]
        after_kink = left > self.box.lower[group, threshold_at]
        box = self.box.take(np.full(len(left), group))
        box.lower[:, threshold_at] = left + _START_MARGIN * np.abs(left) * after_kink
        box.upper[:, threshold_at] = right

        starts = np.tile(point, (len(left), 1))
        starts[:, threshold_at] = np.where(after_kink, (left + right) / 2, point[threshold_at])
        starts[:, shape_at] = np.maximum(starts[:, shape_at], _LEAST_STARTING_LOG_SHAPE)
        if point[shape_at] > np.log(_NEARLY_A_JUMP):
            return starts, box

        # With a shape of 1 the hazard jumps, and each piece has its maximum at its end.
        jumps = starts.copy()
        jumps[:, threshold_at] = right
        jumps[:, shape_at] = 0.0
        return np.r_[starts, jumps], box.take(np.tile(np.arange(len(starts)), 2))

    def _kinks_near(self, point: Array, group: int, threshold_at: int) -> Array:
        """Return the threshold's coordinates, around a point, at which the likelihood has kinks."""
        tables = [self.sample.failures, self.sample.intervals, self.sample.entries]
        if self.sample.intervals.sizes[group]:
            tables.append(self.sample.survivors)
        ages = np.concatenate([column for table in tables for column in table.only(group).columns])
        low, high = self.box.lower[group, threshold_at], self.box.upper[group, threshold_at]
        coordinate = self.space.coordinates[threshold_at]
        kinks = coordinate.to_working(ages, {}, np.full(len(ages), group))
        kinks = np.unique(np.r_[low, kinks[(kinks > low) & (kinks < high)], high])
        nearest = int(np.searchsorted(kinks, point[threshold_at]))
        kinks = kinks[max(nearest - PIECES_EACH_WAY - 1, 0) : nearest + PIECES_EACH_WAY + 1]
        # Rounding must not carry the threshold past the failure at which its piece ends.
        inside = (kinks > low) & (kinks < high)
        return np.where(inside, kinks - _END_MARGIN * np.abs(kinks), kinks)


def _limits_are_alike(model: LifeModel, limits: Limits) -> bool:
    """Return whether the user limits all components alike, so that they can swap places."""
    names = {parameter.name for parameter in model.parameters}
    treatments = {(parameter.name, limits.get(parameter.key)) for parameter in model.parameters}
    return len(treatments) == len(names)
