"""The figures of a Weibull's posterior: predictive values, with credible bounds."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relcore.fitted.figures import Draws, Figures, one_sided
from relcore.inference.draws import DRAWS, ParameterDraws
from relcore.inference.quantities import Level
from relcore.models.bayes.posterior import Posterior
from relcore.models.life.location_scale import WEIBULL
from relcore.models.life.quantities import life_figure
from relcore.samples.arrays import Array


@dataclass(frozen=True)
class PosteriorFigures(Figures):
    """A value is that of a new unit, averaged over the posterior.

    Its bounds are those of the same figure of the one Weibull that is not known.
    """

    integrate: Callable[[], Posterior]
    """This lays the quadrature's nodes over the priors and the group's data."""

    distribution = WEIBULL

    @cached_property
    def posterior(self) -> Posterior:
        return self.integrate()

    @cached_property
    def _points(self) -> ParameterDraws:
        return self.posterior.points()

    def _at_points(self, quantity: str, at: float, age: float) -> Array:
        return life_figure(WEIBULL, quantity, np.array(at), np.array(age), self._points.values)

    def value(self, quantity: str, at: Array, age: Array) -> Array:
        pairs = zip(at.tolist(), age.tolist(), strict=True)
        return np.array([self._value(quantity, point, survived) for point, survived in pairs])

    def _value(self, quantity: str, at: float, age: float) -> float:
        if quantity == "quantile":
            return self.posterior.predictive_age(at)
        if quantity == "mean_life":
            return self.posterior.mean_life()
        if quantity == "reliability":
            return self.posterior.reliability(age + at)[0] / self.posterior.reliability(age)[0]
        surviving = self._points.weight * self._at_points("reliability", at, 0.0)
        hazard = np.where(surviving > 0, self._at_points("hazard", at, 0.0), 0.0)
        return float(surviving @ hazard / surviving.sum())

    def bounds(self, quantity: str, at: Array, age: Array, level: Level) -> tuple[Array, Array]:
        shares = [level.tail, 1 - level.tail]
        pairs = zip(at.tolist(), age.tolist(), strict=True)
        ends = np.array([self._credible(quantity, *pair, shares) for pair in pairs])
        return ends[:, 0], ends[:, 1]

    def _credible(self, quantity: str, at: float, age: float, shares: list[float]) -> list[float]:
        if quantity == "quantile":
            log_hazard = np.log(-np.log1p(-at))
            return [self.posterior.age_quantile(log_hazard, share) for share in shares]
        if quantity == "reliability" and not age:
            return [self.posterior.reliability_quantile(at, share) for share in shares]
        return self._points.quantiles(self._at_points(quantity, at, age), shares).tolist()

    def draws(self, seed: int) -> Draws:
        return Draws(self._points, self._points.thinned(2 * DRAWS + 1))


@dataclass(frozen=True)
class WeibayesFigures(Figures):
    """The figures after no failure. Each is a one-sided bound, on the cautious side."""

    weibayes: PosteriorFigures
    confidence: float

    def _cautious(self, quantity: str, at: Array, age: Array, confidence: float) -> Array:
        lower, upper = self.weibayes.bounds(quantity, at, age, Level(confidence, "lower"))
        return upper if quantity == "hazard" else lower

    def value(self, quantity: str, at: Array, age: Array) -> Array:
        return self._cautious(quantity, at, age, self.confidence)

    def bounds(self, quantity: str, at: Array, age: Array, level: Level) -> tuple[Array, Array]:
        return one_sided(quantity, self._cautious(quantity, at, age, level.confidence))
