"""The likelihood of any life model, under any censoring and late entry, from its hazard alone."""

from collections.abc import Mapping

import numpy as np

from relcore.inference.likelihood import Likelihood
from relcore.inference.parameters import Space
from relcore.life.model import LifeModel
from relcore.life.standard import log1mexp
from relcore.samples.arrays import Array, Ints
from relcore.samples.lifetimes import Lifetimes


class LifeLikelihood(Likelihood):
    def __init__(self, model: LifeModel, sample: Lifetimes, fixed: Mapping[str, float]) -> None:
        self.model, self.sample = model, sample
        self.parameters, self.fixed = model.parameters, fixed
        self.space = Space(model.parameters, sample.longest, fixed)
        self.box = self.space.box

    def values(self, point: Array, group: Ints) -> list[Array]:
        return self.space.values(point, group)

    def start(self, group: Ints) -> Array:
        assert self.model.start is not None
        return self.space.point([values[group] for values in self.model.start(self.sample)], group)

    def __call__(self, point: Array, group: Ints) -> Array:
        sample, values = self.sample, self.values(point, group)
        return (
            sample.failures.sums(self._failure, 1, group, *values)
            + sample.survivors.sums(self._survival, 1, group, *values)
            - sample.entries.sums(self._survival, 1, group, *values)
            + sample.intervals.sums(self._interval, 1, group, *values)
        )[0]

    def _failure(self, t: Array, *values: Array) -> list[Array]:
        return [self.model.log_hazard(t, *values) - self.model.cumulative_hazard(t, *values)]

    def _survival(self, t: Array, *values: Array) -> list[Array]:
        return [-self.model.cumulative_hazard(t, *values)]

    def _interval(self, lower: Array, upper: Array, *values: Array) -> list[Array]:
        before = np.where(lower > 0, self.model.cumulative_hazard(lower, *values), 0.0)
        return [log1mexp(before - self.model.cumulative_hazard(upper, *values)) - before]
