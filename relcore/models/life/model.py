"""What defines a life model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore.inference.parameters import Limits, Parameter
from relcore.inference.space import Coordinate
from relcore.models.life import numerical
from relcore.models.life.starting_values import StartingValues
from relcore.samples.arrays import Array
from relcore.samples.lifetimes import Lifetimes

Formula = Callable[..., Any]
Suggest = Callable[[StartingValues, np.random.Generator], Sequence[Sequence[Array]]]


def _not_for_fitting(sample: Lifetimes, limits: Limits) -> Sequence[Coordinate]:
    raise TypeError("A life model needs `coordinates` to be fitted to lifetimes.")


@dataclass(frozen=True, kw_only=True)
class LifeModel:
    """A distribution of lives: named parameters and a cumulative hazard.

    Each formula takes its own argument, if it has one, and then the parameters in order. All
    are arrays that broadcast against each other.
    """

    name: str
    parameters: tuple[Parameter, ...]
    cumulative_hazard: Formula
    log_hazard: Formula
    log_density: Formula | None = None
    """Give this where it costs less than the two above together."""
    quantile: Formula | None = None
    mean: Formula | None = None
    """These two are NaN where they do not exist. Without a formula they are found numerically."""
    coordinates: Callable[[Lifetimes, Limits], Sequence[Coordinate]] = _not_for_fitting
    """This gives the admissible region, and the coordinates in which to search it."""
    start: Callable[[Lifetimes], Sequence[Array]] | None = None
    """For a model with one optimum, this gives rough values of the parameters for each group."""
    suggest: Suggest | None = None
    """For a model with several optima, this gives families of candidates for one group."""
    scale: str | None = "scale"
    """This parameter sets the unit of time, and covariates act on it. A model may have none."""
    order_by: str | None = None
    """Among interchangeable components, this parameter rises with the item."""
    threshold: str | None = None
    """A Weibull term sets in at this parameter, which is irregular up to a shape of 2."""
    positive: bool = True
    """This is false if the model allows negative lives."""
    may_fall: bool = False
    """This is true if nothing makes the cumulative hazard rise, so that each fit is checked."""
    has_stray_tail: bool = False
    """This is true if only a normal distribution's far tail makes some lives endless."""
    costly: bool = False
    """This is true if a figure takes a numerical solution, and so is to be asked for sparingly."""
    variants: Sequence[tuple["LifeModel", "LifeModel"]] = ()
    """For each estimate from outside the likelihood: the model a standard error to either side."""

    def log_density_at(self, t: Array, *values: Array) -> Array:
        if self.log_density:
            return self.log_density(t, *values)
        return self.log_hazard(t, *values) - self.cumulative_hazard(t, *values)

    def age_at(self, share: Array | float, *values: Array) -> Array:
        """Return the age by which this share of the units has failed."""
        if self.quantile:
            return self.quantile(share, *values)
        return numerical.age_at(self.cumulative_hazard, -np.log1p(-share), values)

    def mean_life(self, *values: Array) -> Array:
        if self.mean:
            return self.mean(*values)
        pairs = zip(self.parameters, values, strict=True)
        kinks = [value for parameter, value in pairs if parameter.key == self.threshold]
        return numerical.mean_life(self.cumulative_hazard, values, kinks)

    def in_terms_of(
        self,
        name: str,
        parameters: Sequence[Parameter],
        plain_values: Callable[[Sequence[Array]], Sequence[Array]],
    ) -> "LifeModel":
        """Return this distribution with other parameters, from which its own can be computed."""

        def converted(formula: Formula) -> Formula:
            return lambda at, *values: formula(at, *plain_values(values))

        return LifeModel(
            name=name,
            parameters=tuple(parameters),
            cumulative_hazard=converted(self.cumulative_hazard),
            log_hazard=converted(self.log_hazard),
            quantile=converted(self.age_at),
            mean=lambda *values: self.mean_life(*plain_values(values)),
            scale=None,
            positive=self.positive,
        )
