"""Models in which life, or its logarithm, is mu + sigma·Z for a standard Z."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from relcore.inference.parameters import LOG_TIME, RATE, TIME, Limits, Parameter
from relcore.inference.space import Coordinate, linear_coordinate, log_coordinate
from relcore.models.life.model import LifeModel
from relcore.models.life.standard import (
    LARGEST_EXTREME,
    LOGISTIC,
    NORMAL,
    SMALLEST_EXTREME,
    Standard,
)
from relcore.models.life.starting_values import rough_mean
from relcore.samples.arrays import Array
from relcore.samples.lifetimes import Lifetimes


@dataclass(frozen=True)
class Naming:
    """A parametrisation: how a model's usual parameters stand for mu and sigma."""

    parameters: tuple[Parameter, ...]
    location: str
    """The parameter that sets mu."""
    spread: str | None
    """The parameter that sets sigma, or None where sigma is 1."""
    to_standard: Callable[..., tuple[Array, Array]]
    """This turns the parameters into mu and sigma."""
    from_standard: Callable[[Array, Array], list[Array]]
    """This turns mu and sigma into the parameters."""


@dataclass(frozen=True, kw_only=True)
class LocationScale(LifeModel):
    """A life model that also knows its standard distribution, and so has analytic derivatives."""

    standard: Standard
    naming: Naming


def location_scale(
    name: str, standard: Standard, naming: Naming, *, logarithmic: bool = True
) -> LocationScale:
    """Return the model in which life, or its log if `logarithmic`, is mu + sigma·Z."""

    def standardised(t: Array, mu: Array, sigma: Array) -> Array:
        return ((np.log(t) if logarithmic else t) - mu) / sigma

    def cumulative_hazard(t: Array, *values: Array) -> Array:
        mu, sigma = naming.to_standard(*values)
        log_survival, _, _ = standard.log_survival(standardised(t, mu, sigma))
        return -log_survival

    def log_hazard(t: Array, *values: Array) -> Array:
        mu, sigma = naming.to_standard(*values)
        dt_dz = sigma * t if logarithmic else sigma
        return standard.log_hazard(standardised(t, mu, sigma)) - np.log(dt_dz)

    def quantile(share: float, *values: Array) -> Array:
        mu, sigma = naming.to_standard(*values)
        y = mu + sigma * standard.quantile(share)
        return np.exp(y) if logarithmic else y

    def mean(*values: Array) -> Array:
        mu, sigma = naming.to_standard(*values)
        if logarithmic:
            return np.exp(mu) * standard.exp_mean(sigma)
        return mu + sigma * standard.mean

    # These two serve only a fit within the user's `bounds`, which the fast path cannot follow.
    def start(sample: Lifetimes) -> list[Array]:
        life = rough_mean(sample)
        if logarithmic:
            return naming.from_standard(np.log(life), np.ones_like(life))
        return naming.from_standard(life, life)

    def coordinates(sample: Lifetimes, limits: Limits) -> list[Coordinate]:
        return [_coordinate(parameter, sample, limits) for parameter in naming.parameters]

    return LocationScale(
        name=name,
        parameters=naming.parameters,
        cumulative_hazard=cumulative_hazard,
        log_hazard=log_hazard,
        quantile=quantile,
        mean=mean,
        coordinates=coordinates,
        start=start,
        scale=naming.location if logarithmic else None,
        positive=logarithmic,
        standard=standard,
        naming=naming,
    )


def _coordinate(parameter: Parameter, sample: Lifetimes, limits: Limits) -> Coordinate:
    """Return a coordinate that is free of the unit of time, and logarithmic if it can be."""
    sizes = {TIME: sample.longest, RATE: 1 / sample.longest}
    coordinate = log_coordinate if parameter.low == 0 else linear_coordinate
    return coordinate(sizes.get(parameter.unit, 1.0), *limits.get(parameter.key, ()))


def _mu_sigma(mu_unit: str, sigma_unit: str) -> Naming:
    return Naming(
        parameters=(Parameter("mu", mu_unit, low=-np.inf), Parameter("sigma", sigma_unit)),
        location="mu",
        spread="sigma",
        to_standard=lambda mu, sigma: (mu, sigma),
        from_standard=lambda mu, sigma: [mu, sigma],
    )


_RATE = Naming(
    parameters=(Parameter("rate", RATE),),
    location="rate",
    spread=None,
    to_standard=lambda rate: (-np.log(rate), np.ones_like(rate)),
    from_standard=lambda mu, sigma: [np.exp(-mu)],
)
_SHAPE_SCALE = Naming(
    parameters=(Parameter("shape"), Parameter("scale", TIME)),
    location="scale",
    spread="shape",
    to_standard=lambda shape, scale: (np.log(scale), 1 / shape),
    from_standard=lambda mu, sigma: [1 / sigma, np.exp(mu)],
)

EXPONENTIAL = location_scale("exponential", SMALLEST_EXTREME, _RATE)
WEIBULL = location_scale("weibull", SMALLEST_EXTREME, _SHAPE_SCALE)
LOGLOGISTIC = location_scale("loglogistic", LOGISTIC, _SHAPE_SCALE)
FRECHET = location_scale("frechet", LARGEST_EXTREME, _SHAPE_SCALE)
LOGNORMAL = location_scale("lognormal", NORMAL, _mu_sigma(LOG_TIME, ""))
GAUSSIAN = location_scale("normal", NORMAL, _mu_sigma(TIME, TIME), logarithmic=False)
GUMBEL = location_scale("gumbel", SMALLEST_EXTREME, _mu_sigma(TIME, TIME), logarithmic=False)
