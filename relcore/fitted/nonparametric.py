"""The figures of the curves that need no model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from relcore.errors import InputError
from relcore.fitted.figures import Figures, bounds_of
from relcore.inference.quantities import Estimate, Level
from relcore.models.repair.nonparametric import mean_cumulative
from relcore.samples.arrays import Array
from relcore.samples.events import Events


class CurveFigures(Figures):
    """The figures of a curve such as Kaplan-Meier's. It has steps, and so no hazard."""

    quantities = ("reliability", "quantile", "mean_life")
    has_steps = True

    def __init__(
        self, read_off: Callable[[Sequence[float], Sequence[float], Level], list[Estimate]]
    ) -> None:
        """`read_off` gives the figures at some times and shares."""
        self.read_off = read_off

    def _estimates(self, quantity: str, at: Array, level: Level) -> list[Estimate]:
        times = at.tolist() if quantity == "reliability" else []
        shares = at.tolist() if quantity == "quantile" else []
        estimates = self.read_off(times, shares, level)
        return [estimate for estimate in estimates if estimate.name.quantity == quantity]

    def value(self, quantity: str, at: Array, age: Array) -> Array:
        def read(points: Array) -> Array:
            estimates = self._estimates(quantity, points, Level())
            return np.concatenate([estimate.value for estimate in estimates])

        if not age.any():
            return read(at)
        return read(age + at) / np.where(age > 0, read(age), 1.0)

    def bounds(self, quantity: str, at: Array, age: Array, level: Level) -> tuple[Array, Array]:
        if age.any():
            raise InputError("The bounds of a curve with steps are for new units. Leave `age` out.")
        return bounds_of(self._estimates(quantity, at, level))


@dataclass(frozen=True)
class MeanCumulativeFigures(Figures):
    """The mean number of failures of the systems that were watched, by age."""

    events: Callable[[], Events]
    """This gives the group's records."""
    by_wald: bool

    quantities = ("expected_failures",)

    def value(self, quantity: str, at: Array, age: Array) -> Array:
        estimates = mean_cumulative(self.events(), at.tolist(), Level())
        return np.concatenate([estimate.value for estimate in estimates])

    def bounds(self, quantity: str, at: Array, age: Array, level: Level) -> tuple[Array, Array]:
        return bounds_of(mean_cumulative(self.events(), at.tolist(), level, self.by_wald))
