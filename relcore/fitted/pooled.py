"""The figures of one group of a pooled fleet."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.special import gammaincinv

from relcore.fitted.figures import Draws, Figures
from relcore.inference.draws import ParameterDraws, plausible
from relcore.inference.fit import Fit
from relcore.inference.quantities import Level
from relcore.models.frailty import FRAIL_WEIBULL
from relcore.models.life.location_scale import WEIBULL
from relcore.models.life.quantities import life_figure
from relcore.models.pooled.likelihood import GroupPosteriors, PooledLikelihood, weibull_values
from relcore.samples.arrays import Array

POOLED_DRAWS = 800
_GAUSS_NODES = 16
_LEAST_FACTOR = 1e-30
_GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass(frozen=True)
class PooledFit:
    """The fit of a whole fleet, and what follows from it for each group."""

    fit: Fit
    seed: int

    @property
    def likelihood(self) -> PooledLikelihood:
        assert isinstance(self.fit.likelihood, PooledLikelihood)
        return self.fit.likelihood

    @cached_property
    def estimate(self) -> tuple[float, float, float]:
        """The fleet's estimates of the shape, the scale and the frailty variance."""
        shape, scale, variance = (float(value[0]) for value in weibull_values(self.fit.values))
        return shape, scale, variance

    @cached_property
    def posterior(self) -> GroupPosteriors:
        """Each group's posterior at the estimate, with an element for each group."""
        return GroupPosteriors(*(array[0] for array in self.likelihood.posterior(self.fit.values)))

    @cached_property
    def _plausible(self) -> tuple[ParameterDraws, GroupPosteriors, float]:
        points, effective_size = plausible(self.fit, 0, self.seed)
        points = points.resampled(POOLED_DRAWS)
        return points, self.likelihood.posterior(points.values), effective_size

    def predictive(self, group: int) -> list[float]:
        """Return the parameters of `FRAIL_WEIBULL` for a unit of one group."""
        shape, scale, _ = self.estimate
        mean, spread = float(self.posterior.mean[group]), float(self.posterior.spread[group])
        return [shape, scale / mean ** (1 / shape), spread]

    @np.errstate(all="ignore")
    def factors(self, group: int) -> Array:
        """Return a draw of a group's factor for each draw of the fleet's parameters."""
        _, posterior, _ = self._plausible
        mean, spread = posterior.mean[:, group], posterior.spread[:, group]
        # The shares are evenly spread for each group, and independent between groups.
        rng = np.random.default_rng([self.seed, group])
        stride = rng.integers(1, 50) * _GOLDEN_RATIO
        ranks = ((np.arange(POOLED_DRAWS) * stride + rng.random()) % 1).argsort().argsort()
        shares = (ranks + 0.5) / POOLED_DRAWS
        relative = np.where(spread > 0, gammaincinv(1 / spread, shares) * spread, 1.0)
        return np.maximum(mean * relative, _LEAST_FACTOR)

    @np.errstate(all="ignore")
    def with_factors(self, factors: Array) -> ParameterDraws:
        """Return the fleet's draws as a group's own Weibull shape and scale."""
        points, _, _ = self._plausible
        shapes, scales, _ = weibull_values(points.values)
        return ParameterDraws([shapes, scales / factors ** (1 / shapes)], points.weight)

    def draws(self, group: int) -> Draws:
        """Return a group's own Weibull shape and scale, as weighted points."""
        _, _, effective_size = self._plausible
        shape, scale, spread = self.predictive(group)
        nodes, weights = _gamma_nodes(spread)
        best = ParameterDraws([np.full(len(nodes), shape), scale / nodes ** (1 / shape)], weights)
        return Draws(best, self.with_factors(self.factors(group)), effective_size, is_shared=True)


def _gamma_nodes(spread: float) -> tuple[Array, Array]:
    """Return Gauss's rule for a gamma distribution of mean 1 (Golub and Welsch, 1969)."""
    if spread == 0:
        return np.ones(1), np.ones(1)
    order = np.arange(_GAUSS_NODES)
    off_diagonal = np.sqrt(order[1:] * spread * (1 + (order[1:] - 1) * spread))
    nodes, vectors = eigh_tridiagonal(1 + 2 * order * spread, off_diagonal)
    return nodes.clip(_LEAST_FACTOR), vectors[0] ** 2


@dataclass(frozen=True)
class PooledFigures(Figures):
    """Predictive figures at the fleet's estimate, with bounds that allow for the doubt about it."""

    predictive: list[float]
    group_draws: Callable[[], Draws]

    distribution = WEIBULL

    def value(self, quantity: str, at: Array, age: Array) -> Array:
        values = [np.array([value]) for value in self.predictive]
        return life_figure(FRAIL_WEIBULL, quantity, at, age, values)

    def bounds(self, quantity: str, at: Array, age: Array, level: Level) -> tuple[Array, Array]:
        figures = life_figure(WEIBULL, quantity, at, age, self._draws.plausible.columns)
        lower, upper = np.quantile(figures, [level.tail, 1 - level.tail], axis=0, method="nearest")
        unasked = np.full(len(at), np.nan)
        return lower if level.has_lower else unasked, upper if level.has_upper else unasked

    @cached_property
    def _draws(self) -> Draws:
        return self.group_draws()

    def draws(self, seed: int) -> Draws:
        return self._draws
