"""Competing Weibulls when the records say how units failed."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import expit

from relcore.inference.parameters import Limits
from relcore.models.life.competing import causes, competing_weibull
from relcore.models.life.likelihood import Factor, LifeLikelihood
from relcore.models.life.starting_values import StartingValues
from relcore.samples.arrays import Array, Ints
from relcore.samples.lifetimes import Lifetimes

# The tanh-sinh rule on (0, 1), which copes with the powers of t at an interval that starts at 0.
_STEPS = np.linspace(-3.0, 3.0, 49)
_NODES = expit(np.pi * np.sinh(_STEPS))
_WEIGHTS = np.cosh(_STEPS) * _NODES * expit(-np.pi * np.sinh(_STEPS))
_WEIGHTS /= _WEIGHTS.sum()


class KnownModesLikelihood(LifeLikelihood):
    """A failure of known mode counts that mode's hazard; one with an empty mode counts them all."""

    def __init__(
        self,
        modes: Sequence[int],
        sample: Lifetimes,
        limits: Limits,
        scene: Callable[[int], StartingValues],
    ) -> None:
        self.modes = modes
        model = replace(
            competing_weibull([sample.mode_names[mode] for mode in modes]), suggest=None
        )
        super().__init__(model, sample, limits, scene)
        self.many_optima, self.has_ridges = False, True

    def _factors(self, sample: Lifetimes) -> list[Factor]:
        masked_failures, survivors, entries, masked_intervals = super()._factors(sample)
        masked = sample.having_mode(-1)
        factors = [
            replace(masked_failures, rows=masked.failures),
            replace(masked_intervals, rows=masked.intervals),
        ]
        for place, mode in enumerate(self.modes):
            own = sample.having_mode(mode)
            factors += [
                Factor(own.failures, partial(_failure, place)),
                Factor(own.intervals, partial(_interval, place)),
            ]
        return [survivors, entries, *factors]

    def start(self, group: Ints) -> Array:
        point = super().start(group)
        for place, mode in enumerate(self.modes):
            share = self.sample.having_mode(mode).n_failures[group] / self.sample.n_failures[group]
            point[:, 2 * place + 1] -= np.log(share)
        return point

    def of_times_alone(self, point: Array, group: Ints) -> Array:
        """What another model of the same records can be compared with."""
        return self.score(super()._factors(self.sample), self.values(point, group), group)


def _failure(place: int, t: Array, *values: Array) -> Array:
    shape, scale = values[2 * place : 2 * place + 2]
    return np.log(shape / t) + shape * (np.log(t) - np.log(scale)) - sum(causes(t, values))


def _interval(place: int, lower: Array, upper: Array, *values: Array) -> Array:
    """The chance that this mode strikes within the interval, times the mean chance that no other struck before."""
    shape, scale = values[2 * place : 2 * place + 2]
    others = [value[..., None] for value in (*values[: 2 * place], *values[2 * place + 2 :])]
    before, after = (lower / scale) ** shape, (upper / scale) ** shape
    strikes = -np.expm1(before - after)
    hazard = before[..., None] - np.log1p(-strikes[..., None] * _NODES)
    ages = scale[..., None] * hazard ** (1 / shape[..., None])
    spared = np.exp(-sum(causes(ages, others), np.zeros_like(ages)))
    return np.log(strikes * (spared * _WEIGHTS).sum(axis=-1)) - before
