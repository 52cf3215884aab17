"""Degradation processes: a distribution of increments, a trend in time, and an effect of stress.

Both processes have independent increments and run on a transformed time Λ(t), the trend. Over a
span of time s in which Λ gains ΔΛ, the increment is

    gamma:   Gamma(shape = shape_rate·ΔΛ, scale)
    wiener:  Normal(mean = drift·ΔΛ, variance = sigma²·s)
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relcore.inference.parameters import Parameter
from relcore.samples.arrays import Array

MODELS = ("gamma", "wiener")


@dataclass(frozen=True)
class Trend:
    """The transformed time Λ(t): t if linear, t**power, or the polynomial t + c2·t² + ..."""

    kind: str = "linear"
    degree: int = 2
    """The degree of a polynomial trend."""

    @property
    def parameters(self) -> list[Parameter]:
        if self.kind == "polynomial":
            return [Parameter(f"c{order}", low=-np.inf) for order in range(2, self.degree + 1)]
        if self.kind == "power":
            return [Parameter("power")]
        return []

    def gain(self, start: Array, span: Array, values: Sequence[Array]) -> Array:
        """Return Λ(start + span) − Λ(start), without cancellation over a short span."""
        end = start + span
        if self.kind == "power":
            power = values[0]
            return end**power * -np.expm1(-power * np.log1p(span / start))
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
        higher_terms = (
            order * coefficient * t ** (order - 1) for order, coefficient in enumerate(values, 2)
        )
        return np.ones_like(t) + sum(higher_terms)


@dataclass(frozen=True)
class Process:
    """A gamma or Wiener process with a trend.

    Its parameters are a rate (shape_rate or drift), a dispersion (scale or sigma), those of the
    trend, and last the coefficients of any stresses.
    """

    model: str
    trend: Trend
    accelerates_scale: bool = False
    """Whether a stress multiplies a gamma process's scale, and not its rate."""

    @property
    def increment_parameters(self) -> list[Parameter]:
        """The rate and the dispersion."""
        # Under a power trend, the unit of the rate depends on the power, so it has no name.
        rate_unit = "" if self.trend.kind == "power" else "1/{}"
        if self.model == "gamma":
            return [Parameter("shape_rate", rate_unit), Parameter("scale")]
        return [Parameter("drift", rate_unit, low=-np.inf), Parameter("sigma")]

    def parameters(self, coefficients: Sequence[Parameter]) -> list[Parameter]:
        """Return all the parameters in order, given the coefficients of the stresses."""
        return [*self.increment_parameters, *self.trend.parameters, *coefficients]

    @property
    def first_coefficient(self) -> int:
        """The index of the first stress coefficient among the parameters."""
        return 2 + len(self.trend.parameters)

    def under(self, values: Sequence[Array], factor: Array) -> list[Array]:
        """Return the rate, dispersion and trend parameters under an acceleration factor."""
        rate, dispersion, *trend_values = values[: self.first_coefficient]
        if self.accelerates_scale and self.model == "gamma":
            return [rate, dispersion * factor, *trend_values]
        return [rate * factor, dispersion, *trend_values]
