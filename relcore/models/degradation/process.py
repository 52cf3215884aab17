"""Degradation processes: a distribution of increments, a trend in time, and an effect of stress.

Both processes have independent increments and run on a transformed time Λ(t), the trend. Over a
span of time s in which Λ gains ΔΛ, the increment is

    gamma:   Gamma(shape = shape_rate·ΔΛ, scale)
    wiener:  Normal(mean = drift·ΔΛ, variance = sigma²·s)

In the random models, each unit has a rate of its own: a gamma factor on 1/scale (Lawless and
Crowder, 2004), or a normal drift, seen through errors of measurement (Peng and Tseng, 2009).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from relcore.inference.parameters import RATE, Parameter
from relcore.models.frailty import FRAILTY_VARIANCE
from relcore.samples.arrays import Array

MODELS = ("gamma", "wiener", "gamma_random", "wiener_random")

# An exponential trend stops growing at this exponent, far beyond any threshold.
_LARGEST_EXPONENT = 100.0


@dataclass(frozen=True)
class Trend:
    """The transformed time Λ(t).

    It is t, t**power, (exp(growth·t) − 1)/growth, or the polynomial t + c2·t² + ...
    """

    kind: str = "linear"
    degree: int = 2
    """The degree of a polynomial trend."""

    @property
    def parameters(self) -> list[Parameter]:
        if self.kind == "polynomial":
            return [Parameter(f"c{order}", low=-np.inf) for order in range(2, self.degree + 1)]
        if self.kind == "power":
            return [Parameter("power")]
        if self.kind == "exponential":
            return [Parameter("growth", RATE, closed=True)]
        return []

    @property
    def may_level_off(self) -> bool:
        """Whether Λ may come to a halt, as only a user's own formula can."""
        return self.kind == "own"

    def extrapolated(self) -> "Trend":
        """Return the trend for lives, which must have a value at every age."""
        return self

    def gain(self, start: Array, span: Array, values: Sequence[Array]) -> Array:
        """Return Λ(start + span) − Λ(start), without cancellation over a short span."""
        end = start + span
        if self.kind == "power":
            power = values[0]
            return end**power * -np.expm1(-power * np.log1p(span / start))
        if self.kind == "exponential":
            return span * self.slope(start, values) * exprel(_capped(values[0] * span))
        # The quotient (end**k − start**k) / span is a sum of positive terms, built order by order.
        quotient = np.ones_like(span)
        mean_slope = np.ones_like(span)
        for order, coefficient in enumerate(values, 2):
            quotient = quotient * end + start ** (order - 1)
            mean_slope = mean_slope + coefficient * quotient
        return span * mean_slope

    def slope(self, t: Array, values: Sequence[Array]) -> Array:
        """Return the derivative of Λ at `t`."""
        if self.kind == "power":
            power = values[0]
            return power * t ** (power - 1)
        if self.kind == "exponential":
            return np.exp(_capped(values[0] * t))
        higher_terms = (
            order * coefficient * t ** (order - 1) for order, coefficient in enumerate(values, 2)
        )
        return np.ones_like(t) + sum(higher_terms)


def _capped(exponent: Array) -> Array:
    return np.minimum(exponent, _LARGEST_EXPONENT)


class Law(NamedTuple):
    """How a unit degrades under its own conditions."""

    rate: Array
    """This is the shape rate, or the mean drift."""
    dispersion: Array
    """This is the scale, or sigma."""
    spread: Array
    """This is the frailty variance, or the drift's standard deviation. It is 0 for like units."""
    noise_sd: Array
    trend: Sequence[Array]


@dataclass(frozen=True)
class Process:
    """A gamma or Wiener process with a trend.

    Its parameters are a rate (shape_rate or drift), a dispersion (scale or sigma), those of the
    trend, those of a random model, and last the coefficients of any stresses.
    """

    model: str
    trend: Trend
    accelerates_scale: bool = False
    """Whether a stress multiplies a gamma process's scale, and not its rate."""

    @property
    def is_gamma(self) -> bool:
        return self.model.startswith("gamma")

    @property
    def is_random(self) -> bool:
        """Whether each unit has a rate of its own."""
        return self.model.endswith("_random")

    @property
    def _rate_unit(self) -> str:
        # Under a power or a user's formula, the unit of the rate is the trend's, and has no name.
        return "" if self.trend.kind in ("power", "own") else RATE

    @property
    def increment_parameters(self) -> list[Parameter]:
        """The rate and the dispersion. Errors of measurement may leave a path no scatter."""
        if self.is_gamma:
            return [Parameter("shape_rate", self._rate_unit), Parameter("scale")]
        drift = Parameter("drift", self._rate_unit, low=-np.inf)
        return [drift, Parameter("sigma", closed=self.is_random)]

    @property
    def random_parameters(self) -> list[Parameter]:
        if not self.is_random:
            return []
        if self.is_gamma:
            return [FRAILTY_VARIANCE]
        drift_sd = Parameter("drift_sd", self._rate_unit, closed=True, is_spread=True)
        return [drift_sd, Parameter("noise_sd", closed=True)]

    def parameters(self, coefficients: Sequence[Parameter]) -> list[Parameter]:
        """Return all the parameters in order, given the coefficients of the stresses."""
        own = [*self.increment_parameters, *self.trend.parameters, *self.random_parameters]
        return [*own, *coefficients]

    @cached_property
    def first_coefficient(self) -> int:
        """The index of the first stress coefficient among the parameters."""
        return len(self.parameters([]))

    def under(self, values: Sequence[Array], factor: Array) -> Law:
        """Return the law under an acceleration factor."""
        rate, dispersion, *others = values[: self.first_coefficient]
        n_trend = len(self.trend.parameters)
        trend, random = others[:n_trend], others[n_trend:]
        zero = np.zeros_like(rate)
        spread = random[0] if random else zero
        noise_sd = random[1] if len(random) > 1 else zero
        if not self.is_gamma:
            return Law(rate * factor, dispersion, spread * factor, noise_sd, trend)
        if self.accelerates_scale:
            return Law(rate, dispersion * factor, spread, noise_sd, trend)
        return Law(rate * factor, dispersion, spread, noise_sd, trend)
