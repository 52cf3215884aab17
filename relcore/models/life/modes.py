"""Competing Weibulls when the records say how units failed."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from relcore.inference.parameters import Limits
from relcore.inference.quadrature import tanh_sinh
from relcore.models.life.censoring import LikelihoodFactor, censored_log_likelihood
from relcore.models.life.competing import causes, competing_weibull
from relcore.models.life.likelihood import LifeLikelihood
from relcore.models.life.starting_values import StartingValues
from relcore.samples.arrays import Array, Ints
from relcore.samples.lifetimes import UNKNOWN_MODE, Lifetimes

_NODES, _WEIGHTS = tanh_sinh(49)


class KnownModesLikelihood(LifeLikelihood):
    """A failure of known mode counts that mode's hazard; one with an empty mode counts them all."""

    def __init__(
        self,
        modes: Sequence[int],
        sample: Lifetimes,
        limits: Limits,
        starting_values: Callable[[int], StartingValues],
    ) -> None:
        self.modes = modes
        model = competing_weibull([sample.mode_names[mode] for mode in modes])
        super().__init__(replace(model, suggest=None), sample, limits, starting_values)
        self.many_optima = False
        self.has_ridges = True

    def _factors(self, sample: Lifetimes) -> list[LikelihoodFactor]:
        """Return the usual factors, with those of the failures split by mode."""
        failures, survivors, entries, intervals = super()._factors(sample)
        masked = sample.having_mode(UNKNOWN_MODE)
        factors = [
            survivors,
            entries,
            replace(failures, rows=masked.failures),
            replace(intervals, rows=masked.intervals),
        ]
        for cause, mode in enumerate(self.modes):
            of_mode = sample.having_mode(mode)
            factors.append(LikelihoodFactor(of_mode.failures, partial(_log_subdensity, cause)))
            factors.append(LikelihoodFactor(of_mode.intervals, partial(log_incidence, cause)))
        return factors

    def start(self, group: Ints) -> Array:
        """Return the usual start, with each mode's hazard scaled to its share of the failures."""
        point = super().start(group)
        for cause, mode in enumerate(self.modes):
            share = self.sample.having_mode(mode).n_failures[group] / self.sample.n_failures[group]
            scale_at = 2 * cause + 1
            point[:, scale_at] -= np.log(share)
        return point

    def of_times_alone(self, point: Array, group: Ints) -> Array:
        """Return the log-likelihood without the modes, which other models can be compared with."""
        factors = super()._factors(self.sample)
        return censored_log_likelihood(factors, self.values(point, group), group)


def _log_subdensity(cause: int, t: Array, *values: Array) -> Array:
    """Return the log-density of a failure by this cause: its hazard, times survival of them all."""
    shape, scale = values[2 * cause : 2 * cause + 2]
    log_hazard = np.log(shape / t) + shape * (np.log(t) - np.log(scale))
    return log_hazard - sum(causes(t, values))


def log_incidence(cause: int, lower: Array, upper: Array, *values: Array) -> Array:
    """Return the log of the probability of a failure by this cause within an interval.

    That is the probability that the cause strikes there, times the mean, over the age at which it
    does, of the probability that no other struck first.
    """
    shape, scale = values[2 * cause : 2 * cause + 2]
    other_causes = [value[..., None] for value in (*values[: 2 * cause], *values[2 * cause + 2 :])]
    hazard_before = (lower / scale) ** shape
    hazard_after = (upper / scale) ** shape
    strikes = -np.expm1(hazard_before - hazard_after)
    hazard_at_nodes = hazard_before[..., None] - np.log1p(-strikes[..., None] * _NODES)
    ages = scale[..., None] * hazard_at_nodes ** (1 / shape[..., None])
    survives_others = np.exp(-sum(causes(ages, other_causes), np.zeros_like(ages)))
    return np.log(strikes * (survives_others * _WEIGHTS).sum(axis=-1)) - hazard_before
