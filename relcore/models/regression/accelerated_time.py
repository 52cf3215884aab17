"""Accelerated time: covariates stretch the time axis of any life model that has a scale."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from relcore.inference.links import LOG
from relcore.inference.parameters import LOG_TIME, RATE, TIME, Parameter
from relcore.inference.quantities import Itemised, Name
from relcore.models.life.location_scale import LocationScale
from relcore.models.life.model import LifeModel
from relcore.models.life.standard import SMALLEST_EXTREME
from relcore.models.regression.covariates import Design, Terms, effect
from relcore.models.regression.own_life import is_own
from relcore.models.regression.stresses import LINEAR, Stress
from relcore.samples.arrays import Array, Ints

INTERCEPT = Parameter("intercept", LOG_TIME, low=-np.inf)


def stretched(parameter: Parameter, value: Array, log_factor: Array | float) -> Array:
    """Return a parameter's value once every life is exp(log_factor) times as long."""
    if parameter.unit == TIME:
        return value * np.exp(log_factor)
    if parameter.unit == RATE:
        return value * np.exp(-log_factor)
    if parameter.unit == LOG_TIME:
        return value + log_factor
    return value * np.ones_like(log_factor)


@dataclass(frozen=True)
class AcceleratedTime:
    """A life model whose ln(scale) is `intercept` + Σ `coefficient`·x.

    The parameters are those, and then the model's others. Any that is a time or a rate stretches
    with the scale, and so is given relative to it, as `relative_location` is.
    """

    model: LifeModel
    coefficients: Sequence[Parameter]
    origin: Terms | None = None
    """A user's own model holds at these conditions: its x count from here, with no intercept."""

    @classmethod
    def of(cls, model: LifeModel, design: Design) -> "AcceleratedTime":
        """Return the model on a design. An origin is at use conditions, or else the first level."""
        origin = (design.use or design.terms(0)) if is_own(model) else None
        return cls(model, design.parameters, origin)

    @property
    def held(self) -> dict[str, float]:
        """The values that the model itself holds fixed."""
        return {INTERCEPT.key: 0.0} if is_own(self.model) else {}

    @cached_property
    def scale(self) -> Parameter:
        return next(p for p in self.model.parameters if p.key == self.model.scale)

    @cached_property
    def others(self) -> list[Parameter]:
        """Return the plain model's parameters but for its scale."""
        return [parameter for parameter in self.model.parameters if parameter is not self.scale]

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return (INTERCEPT, *self.coefficients, *map(relative, self.others))

    def log_scale(self, values: Sequence[Array], x: Array, offset: Array | float) -> Array:
        if self.origin:
            origin_x, origin_offset = self.origin
            x, offset = x - origin_x, offset - origin_offset
        return values[0] + offset + effect(values[1 : 1 + len(self.coefficients)], x)

    def plain_values(self, values: Sequence[Array], x: Array, offset: Array | float) -> list[Array]:
        """Return the plain model's parameters at these terms, which broadcast with the values."""
        return self.at_log_scale(values, self.log_scale(values, x, offset))

    def at_log_scale(self, values: Sequence[Array], log_scale: Array) -> list[Array]:
        """Return the plain model's parameters where ln(scale) is as given."""
        others = iter(values[1 + len(self.coefficients) :])
        unit_scale = np.array(0.0 if self.scale.unit == LOG_TIME else 1.0)
        return [
            stretched(parameter, unit_scale if parameter is self.scale else next(others), log_scale)
            for parameter in self.model.parameters
        ]

    def under(self, terms: Terms) -> LifeModel:
        """Return the life of a unit under some conditions, as a function of these parameters."""
        model = self.model
        threshold = next((relative(p).key for p in self.others if p.key == model.threshold), None)

        life = model.in_terms_of(
            model.name, self.parameters, lambda values: self.plain_values(values, *terms)
        )
        return replace(life, threshold=threshold)

    def hazard_ratios(self, owners: Sequence[Stress]) -> Itemised | None:
        """Return the factor on the hazard for one more of each plain x, where it has just one.

        `owners` gives each coefficient's column.
        """
        model = self.model
        if not isinstance(model, LocationScale) or model.standard is not SMALLEST_EXTREME:
            return None
        places = np.flatnonzero([owner.law in LINEAR for owner in owners])

        def log_ratios(values: Sequence[Array], items: Ints) -> Array:
            shape = values[-1] if self.others else 1.0
            return -np.column_stack([shape * values[1 + place] for place in places[items]])

        names = [
            Name("hazard_ratio", item=self.coefficients[place].item) for place in places.tolist()
        ]
        return Itemised(names, LOG, log_ratios, cheap=True)


def relative(parameter: Parameter) -> Parameter:
    """Return a parameter as it is reported beside the scale."""
    if parameter.unit not in (TIME, RATE):
        return parameter
    return replace(parameter, name=f"relative_{parameter.name}", unit="")
