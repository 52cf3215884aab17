"""The limited failure population (Meeker, 1987).

A fraction of the units have Weibull lives, and the others never fail.
"""

import math

import numpy as np
from scipy.special import gamma

from relcore.inference.parameters import TIME, Limits, Parameter
from relcore.inference.space import Coordinate, log_coordinate
from relcore.models.life.mixtures import mixed_cumulative_hazard, mixture_log_density
from relcore.models.life.model import LifeModel
from relcore.models.life.starting_values import StartingValues
from relcore.models.life.weibull_terms import (
    log_uniform,
    power,
    shape_coordinate,
    weibull_between_ranks,
)
from relcore.samples.arrays import Array
from relcore.samples.lifetimes import Lifetimes

_CANDIDATES = 300


def _cumulative_hazard(t: Array, fraction: Array, shape: Array, scale: Array) -> Array:
    return mixed_cumulative_hazard([fraction, 1 - fraction], [power(t, shape, scale), 0.0])


def _log_hazard(t: Array, fraction: Array, shape: Array, scale: Array) -> Array:
    log_density = mixture_log_density(t, fraction, shape, scale)
    return log_density + _cumulative_hazard(t, fraction, shape, scale)


def _quantile(share: Array, fraction: Array, shape: Array, scale: Array) -> Array:
    """Return the age by which this share has failed, or NaN if so many never do."""
    age = scale * (-np.log1p(-share / fraction)) ** (1 / shape)
    return np.where(share < fraction, age, np.nan)


def _mean(fraction: Array, shape: Array, scale: Array) -> Array:
    """Return the mean life, which is NaN unless every unit fails in the end."""
    return np.where(fraction == 1, scale * gamma(1 + 1 / shape), np.nan)


def _coordinates(sample: Lifetimes, limits: Limits) -> list[Coordinate]:
    return [
        log_coordinate(1.0, *np.minimum(limits.get("fraction", (0.0, 1.0)), 1.0)),
        shape_coordinate("shape", limits, 0.0, math.inf),
        log_coordinate(sample.longest, *limits.get("scale", ())),
    ]


def _suggest(starts: StartingValues, rng: np.random.Generator) -> list[list[Array]]:
    """Return candidates around the failures' own Weibull, from the share that failed up to all."""
    fraction = starts.failed_share ** rng.uniform(0, 1.1, _CANDIDATES)
    shape, scale = weibull_between_ranks(starts, np.zeros(_CANDIDATES), np.ones(_CANDIDATES))
    shape = shape * log_uniform(rng, 0.4, 2, _CANDIDATES)
    # The more units are yet to fail, the longer their lives must be.
    stretch = (fraction / starts.failed_share) ** rng.uniform(0.5, 1.5, _CANDIDATES)
    return [[fraction, shape, scale * stretch ** (1 / shape)]]


LIMITED_WEIBULL = LifeModel(
    name="limited_weibull",
    parameters=(
        Parameter("fraction", high=1.0, closed=True),
        Parameter("shape"),
        Parameter("scale", TIME),
    ),
    cumulative_hazard=_cumulative_hazard,
    log_hazard=_log_hazard,
    log_density=mixture_log_density,
    quantile=_quantile,
    mean=_mean,
    coordinates=_coordinates,
    suggest=_suggest,
)
