"""Degradation processes: a kind of increment, a trend in time, and what a stress speeds up."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relcore.inference.parameters import Parameter
from relcore.samples.arrays import Array

MODELS = ("gamma", "wiener")


@dataclass(frozen=True)
class Trend:
    kind: str = "linear"
    degree: int = 2

    @property
    def parameters(self) -> list[Parameter]:
        if self.kind == "polynomial":
            return [Parameter(f"c{order}", low=-np.inf) for order in range(2, self.degree + 1)]
        return [Parameter("power")] if self.kind == "power" else []

    def gain(self, start: Array, span: Array, values: Sequence[Array]) -> Array:
        """Λ(start + span) − Λ(start), without cancellation over a short span."""
        if self.kind == "power":
            return (start + span) ** values[0] * -np.expm1(-values[0] * np.log1p(span / start))
        end, powers, total = start + span, np.ones_like(span), np.ones_like(span)
        for order, coefficient in enumerate(values, 1):
            powers = powers * end + start**order
            total = total + coefficient * powers
        return span * total

    def slope(self, t: Array, values: Sequence[Array]) -> Array:
        if self.kind == "power":
            return values[0] * t ** (values[0] - 1)
        return np.ones_like(t) + sum(
            order * c * t ** (order - 1) for order, c in enumerate(values, 2)
        )


@dataclass(frozen=True)
class Process:
    model: str
    trend: Trend
    accelerates_scale: bool = False

    @property
    def own(self) -> list[Parameter]:
        per_time = "1/{}" if self.trend.kind != "power" else ""
        if self.model == "gamma":
            return [Parameter("shape_rate", per_time), Parameter("scale")]
        return [Parameter("drift", per_time, low=-np.inf), Parameter("sigma")]

    def parameters(self, coefficients: Sequence[Parameter]) -> list[Parameter]:
        return [*self.own, *self.trend.parameters, *coefficients]

    @property
    def first_coefficient(self) -> int:
        return 2 + len(self.trend.parameters)

    def under(self, values: Sequence[Array], factor: Array) -> list[Array]:
        """The process's own parameters and the trend's, under an acceleration factor."""
        pace, spread, *trend = values[: self.first_coefficient]
        on_scale = self.accelerates_scale and self.model == "gamma"
        return [pace, spread * factor, *trend] if on_scale else [pace * factor, spread, *trend]
