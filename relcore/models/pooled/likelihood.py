"""The marginal likelihood of groups that differ by a gamma factor on one Weibull hazard."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from relcore.inference.parameters import RATE, TIME, Limits, Parameter
from relcore.inference.rowwise import RowwiseLikelihood
from relcore.inference.space import Coordinate, coupled, log_coordinate, variance_coordinate
from relcore.models.frailty import FRAILTY_VARIANCE, log_mixed_poisson, posterior_factor
from relcore.models.life.weibull_terms import shape_coordinate
from relcore.models.pooled.intervals import remainder
from relcore.models.pooled.sums import WeibullSums, by_group
from relcore.samples.arrays import Array, Ints
from relcore.samples.pooled import PooledSample

MODELS = {
    "exponential": (Parameter("rate", RATE), FRAILTY_VARIANCE),
    "weibull": (Parameter("shape"), Parameter("scale", TIME), FRAILTY_VARIANCE),
}

_FIRST_SHAPES = np.geomspace(0.2, 12, 14)
_FIRST_VARIANCES = (0.0, 0.03, 0.2, 1.0, 4.0)
_INTERVALS_PER_BLOCK = 100_000


class GroupPosteriors(NamedTuple):
    """What each group's records say, by parameter point and group."""

    log_likelihood: Array
    mean: Array
    spread: Array
    """These two are the posterior mean of the group's factor, and its relative variance."""
    expected: Array
    """The group would have had about this many failures with a factor of 1."""


def weibull_values(values: Sequence[Array]) -> tuple[Array, Array, Array]:
    """Return the shape, the scale and the frailty variance, from either model's parameters."""
    if len(values) == len(MODELS["weibull"]):
        return values[0], values[1], values[2]
    rate, variance = values
    return np.ones_like(rate), 1 / rate, variance


class PooledLikelihood(RowwiseLikelihood):
    """The whole fleet is one group of data, and each of its groups is a row."""

    SAMPLED = "groups"

    def __init__(self, name: str, sample: PooledSample, limits: Limits) -> None:
        self.name = name
        self.sample = sample
        self.sums = WeibullSums(sample)
        n_groups = len(sample.n_failures)
        super().__init__(MODELS[name], self._coordinates(limits), limits, np.arange(n_groups))
        self.evidence = np.array([sample.n_failures.sum()])

    @property
    def sample_size(self) -> Array:
        return np.minimum(self.evidence, len(self.cluster))

    @property
    def distinct_failures(self) -> Array:
        return self.evidence

    def _coordinates(self, limits: Limits) -> list[Coordinate]:
        sample = self.sample
        n_failures = sample.n_failures.sum()
        ages, weights = sample.failure_ages
        noise = len(sample.n_failures) / n_failures
        variance = variance_coordinate(noise, *limits.get(FRAILTY_VARIANCE.key, ()))
        rate = n_failures / self._hazards(np.ones(1)).sum() / sample.longest
        if self.name == "exponential":
            return [log_coordinate(rate, *limits.get("rate", ())), variance]
        shape = shape_coordinate("shape", limits)
        if "scale" in limits:
            return [shape, log_coordinate(1 / rate, *limits["scale"]), variance]

        # The data pin down the cumulative hazard at a typical age of failure, whatever the shape.
        age = np.exp(np.average(np.log(ages), weights=weights))

        def to_scale(x: Array, known: Mapping[str, Array], group: Ints) -> Array:
            return age * np.exp(-(x + np.log(rate * age)) / known["shape"])

        def from_scale(scale: Array, known: Mapping[str, Array], group: Ints) -> Array:
            return known["shape"] * np.log(age / scale) - np.log(rate * age)

        return [shape, coupled(to_scale, from_scale), variance]

    def _hazards(self, shapes: Array) -> Array:
        """Return each group's cumulative hazard, were the scale the longest age."""
        within = self.sums.within_intervals(shapes)
        return self.sums.running(shapes) + by_group(self.sample.intervals, within) / 2

    def __call__(self, point: Array, group: Ints) -> Array:
        # One block lets all the points share their sums of powers.
        return self.total(point, group)

    def total(self, point: Array, group: Ints) -> Array:
        return self.summed(self.posterior(self.values(point, group)).log_likelihood, group)

    @np.errstate(all="ignore")
    def posterior(self, values: Sequence[Array]) -> GroupPosteriors:
        shape, scale, variance = weibull_values(values)
        running = self.sums.running(shape)
        n_rows = len(self.sample.intervals) + len(self.cluster)
        n_blocks = min(1 + len(shape) * n_rows // _INTERVALS_PER_BLOCK, max(len(shape), 1))
        arrays = (np.array_split(array, n_blocks) for array in (shape, scale, variance, running))
        blocks = [self._posterior(*block) for block in zip(*arrays, strict=True)]
        return GroupPosteriors(*map(np.concatenate, zip(*blocks, strict=True)))

    def _posterior(
        self, shape: Array, scale: Array, variance: Array, running: Array
    ) -> GroupPosteriors:
        sample, intervals = self.sample, self.sample.intervals
        log_pace = (shape * np.log(sample.longest / scale))[:, None]
        within = np.exp(log_pace) * self.sums.within_intervals(shape)
        hazard = np.exp(log_pace) * running + by_group(intervals, within) / 2
        log_likelihood = (
            sample.failures.counts * (np.log(shape / sample.longest)[:, None] + log_pace)
            + (shape[:, None] - 1) * self.sums.log_failure_ages
            + by_group(intervals, np.log(within))
            + log_mixed_poisson(sample.n_failures, hazard, variance[:, None])
        )
        mean, spread = posterior_factor(sample.n_failures, hazard, variance[:, None])
        if len(intervals):
            correction, mean, spread = remainder(intervals, within, mean, spread)
            log_likelihood += correction
        return GroupPosteriors(log_likelihood, mean, spread, hazard)

    @cached_property
    def _first_point(self) -> Array:
        """The best of a grid, since the likelihood can peak both at a variance of 0 and above."""
        shapes = _FIRST_SHAPES if self.name == "weibull" else np.ones(1)
        shapes = np.array([self.fixed["shape"]]) if "shape" in self.fixed else shapes
        n_failures = self.sample.n_failures
        hazards = self._hazards(shapes)
        candidates = []
        for (shape, hazard), variance in product(
            zip(shapes, hazards, strict=True), _FIRST_VARIANCES
        ):
            pace = n_failures.sum() / hazard.sum()
            for _ in range(10):  # This is the EM algorithm for the groups' mean rate.
                weight = 1 / (1 + variance * pace * hazard)
                pace = (weight @ n_failures) / (weight @ hazard)
            scale = self.sample.longest * pace ** (-1 / shape)
            weibull = [shape, scale] if self.name == "weibull" else [1 / scale]
            candidates.append([*weibull, variance])
        group = np.zeros(len(candidates), np.intp)
        points = self.space.point(list(np.array(candidates).T), group)
        return points[np.nan_to_num(self(points, group), nan=-np.inf).argmax()]

    def start(self, group: Ints) -> Array:
        return np.tile(self._first_point, (len(group), 1))
