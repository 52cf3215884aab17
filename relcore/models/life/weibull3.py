"""The three-parameter Weibull, in which nothing fails before the age `location`."""

from dataclasses import replace

import numpy as np
from scipy.special import gamma

from relcore.inference.parameters import TIME, Limits, Parameter
from relcore.inference.space import Coordinate, soft_coordinate
from relcore.models.life.collapse import first_failed
from relcore.models.life.model import LifeModel
from relcore.models.life.starting_values import StartingValues
from relcore.models.life.weibull_terms import (
    STEEPEST,
    log_uniform,
    scale_coordinate,
    scale_for_amplitude,
    shape_coordinate,
    shifted_cumulative_hazard,
    shifted_hazard,
)
from relcore.samples.arrays import Array
from relcore.samples.lifetimes import Lifetimes

_CANDIDATES = 300
# The location's coordinate is linear within this share of the data's range from the first failure.
_LINEAR_SHARE = 1e-6
# With a shape below 1, the hazard is infinite at the location itself.
_HIGHEST_HAZARD = 1e100


def _log_hazard(t: Array, shape: Array, scale: Array, location: Array) -> Array:
    return np.log(shifted_hazard(t - location, shape, scale))


def _quantile(share: Array, shape: Array, scale: Array, location: Array) -> Array:
    return location + scale * (-np.log1p(-share)) ** (1 / shape)


def _mean(shape: Array, scale: Array, location: Array) -> Array:
    return location + scale * gamma(1 + 1 / shape)


def _coordinates(sample: Lifetimes, limits: Limits) -> list[Coordinate]:
    """Return coordinates in which the location is measured back from the first failure.

    Beyond that failure the data are impossible, and just before it the likelihood changes fastest.
    """
    first = first_failed(sample)
    low, high = limits.get("location", (-np.inf, np.inf))
    latest = np.maximum(np.minimum(high, first), low)
    linear_within = _LINEAR_SHARE * np.maximum(sample.longest - first, _LINEAR_SHARE * first)
    location = soft_coordinate(linear_within, low, latest, origin=first)
    return [
        shape_coordinate("shape", limits, low=1.0),
        scale_coordinate("scale", "shape", sample, limits, shift="location"),
        replace(location, horizon=30.0, wall="location" not in limits),
    ]


def _suggest(starts: StartingValues, rng: np.random.Generator) -> list[list[Array]]:
    """Return candidates with the location at the first failure, and at any distance before it."""
    first = first_failed(starts.sample)[0]
    spread = max(float(starts.age(np.array(0.9))) - first, 1e-3 * first)
    shape = log_uniform(rng, 1, STEEPEST, _CANDIDATES) ** rng.random(_CANDIDATES)
    location = first - spread * log_uniform(rng, 1e-4, 100, _CANDIDATES)
    return [
        _with_fitted_scale(np.array([0.5, 1.0]), np.full(2, first), starts),
        _with_fitted_scale(shape, location, starts),
    ]


def _with_fitted_scale(shape: Array, location: Array, starts: StartingValues) -> list[Array]:
    """Return the parameters of these candidates, with the scale that suits each best."""
    span = starts.longest - location

    # Unlike `shifted_term`, this term counts its hazard from before time 0.
    def term(t: Array) -> tuple[Array, Array]:
        shapes, spans, locations = shape[:, None], span[:, None], location[:, None]
        cumulative = shifted_cumulative_hazard(t, shapes, spans, locations)
        hazard = shifted_hazard(t - locations, shapes, spans)
        return cumulative, np.minimum(hazard, _HIGHEST_HAZARD)

    (amplitude,) = starts.amplitudes([term])
    return [shape, scale_for_amplitude(amplitude, shape, span), location]


WEIBULL3 = LifeModel(
    name="weibull3",
    parameters=(
        Parameter("shape"),
        Parameter("scale", TIME),
        Parameter("location", TIME, low=-np.inf),
    ),
    cumulative_hazard=shifted_cumulative_hazard,
    log_hazard=_log_hazard,
    quantile=_quantile,
    mean=_mean,
    coordinates=_coordinates,
    suggest=_suggest,
    threshold="location",
    positive=False,
)
