"""The figures of a maximum-likelihood fit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from relcore.fitted.figures import LIFE_QUANTITIES, Draws, Figures, bounds_of
from relcore.fitted.rows import ModelRows
from relcore.fitted.saving import restored_fit, stored_values, wald_fit
from relcore.inference.draws import ParameterDraws, estimated, matching, plausible
from relcore.inference.fit import Fit
from relcore.inference.intervals import Intervals, estimate
from relcore.inference.likelihood import Likelihood
from relcore.inference.parameters import Parameter
from relcore.inference.quantities import Level, Quantity
from relcore.models.life.model import LifeModel
from relcore.models.life.quantities import life_figure, life_quantity, lives_are_positive
from relcore.samples.arrays import Array

QuantitiesAt = Callable[[Sequence[Array], Sequence[float]], list[Quantity]]
"""This gives a method's own figure at some times, from the estimates of the parameters."""


@dataclass(frozen=True)
class SavedFit:
    """One group's estimate, which takes up its likelihood again only when that is needed."""

    parameters: Sequence[Parameter]
    rows: ModelRows
    likelihood: Callable[[], Likelihood]
    """This builds the group's likelihood from the records."""
    intervals: Intervals

    @cached_property
    def values(self) -> list[Array]:
        """Return the estimates, each as an array of one."""
        return [np.array([value]) for value in stored_values(self.parameters, self.rows)]

    @cached_property
    @np.errstate(all="ignore")
    def whole(self) -> Fit:
        """Return the fit on its likelihood, which takes the records."""
        return restored_fit(self.likelihood(), self.rows)

    @cached_property
    def for_wald(self) -> Fit:
        """Return a fit from which to make Wald bounds."""
        return wald_fit(self.parameters, self.rows) or self.whole

    def bounds(self, quantities: Sequence[Quantity], level: Level) -> tuple[Array, Array]:
        intervals = replace(self.intervals, level=level)
        if all(row["interval_method"] in ("wald", None) for row in self.rows.estimates):
            estimates = estimate(self.for_wald, quantities, replace(intervals, kind="wald"))
        else:
            estimates = estimate(self.whole, quantities, intervals)
        return bounds_of(estimates)

    def draws(self, seed: int) -> Draws:
        """Return the estimate, and points in proportion to their likelihood."""
        points, effective_size = plausible(self.whole, 0, seed)
        return Draws(estimated(self.whole, 0), points, effective_size)


@dataclass(frozen=True)
class LikelihoodFigures(Figures):
    """Figures at the maximum of a likelihood, with bounds of the kind that the analysis chose."""

    fit: SavedFit
    distribution: LifeModel
    others: Mapping[str, QuantitiesAt] = field(default_factory=dict)
    """These are the method's own figures that can be had at any time, by name."""

    @property
    def quantities(self) -> tuple[str, ...]:  # type: ignore[override]
        return (*LIFE_QUANTITIES, *self.others)

    @property
    def values(self) -> Sequence[Array]:
        """The estimates of the parameters, each as an array of one."""
        return self.fit.values

    def value(self, quantity: str, at: Array, age: Array) -> Array:
        if quantity not in self.others:
            return life_figure(self.distribution, quantity, at, age, self.values)
        figures = self.others[quantity](self.values, at.tolist())
        return np.concatenate([figure.value(self.values) for figure in figures])

    def bounds(self, quantity: str, at: Array, age: Array, level: Level) -> tuple[Array, Array]:
        if quantity in self.others:
            return self.fit.bounds(self.others[quantity](self.fit.values, at.tolist()), level)
        by_wald = self.fit.intervals.kind == "wald"
        positive = bool(lives_are_positive(self.distribution, self.fit.values, by_wald)[0])
        quantities = [
            life_quantity(self.distribution, quantity, point, survived, positive)
            for point, survived in zip(at.tolist(), age.tolist(), strict=True)
        ]
        return self.fit.bounds(quantities, level)

    def draws(self, seed: int) -> Draws:
        return self.fit.draws(seed)

    def matching_draws(self, seed: int) -> ParameterDraws | None:
        return matching(self.fit.whole, 0, seed)
