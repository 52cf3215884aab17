"""Models with a Weibull term that sets in late: the three-parameter Weibull, Bertholon's, and the bathtub."""

from dataclasses import replace

import numpy as np
from scipy.special import gamma

from relcore.inference.parameters import RATE, TIME, Limits, Parameter
from relcore.inference.space import Coordinate, linear_coordinate, soft_coordinate
from relcore.models.life.model import LifeModel
from relcore.models.life.starting_values import StartingValues, failure_ages, rough_mean
from relcore.models.life.weibull_terms import (
    FLATTEST,
    STEEPEST,
    log_uniform,
    power,
    scale_coordinate,
    shape_coordinate,
    shifted_hazard,
    term,
)
from relcore.samples.arrays import Array
from relcore.samples.lifetimes import Lifetimes

FAILURES_AFTER_ONSET = 5

_WEAR = (Parameter("shape"), Parameter("scale", TIME))
_BERTHOLON = (Parameter("rate", RATE, closed=True), *_WEAR, Parameter("onset", TIME, closed=True))
_EARLY = (
    Parameter("early_shape"),
    Parameter("early_scale", TIME),
    Parameter("burn_in", TIME, closed=True),
)


def wear(t: Array, shape: Array, scale: Array, onset: Array) -> Array:
    return (np.maximum(t - onset, 0.0) / scale) ** shape


def bertholon(t: Array, rate: Array, shape: Array, scale: Array, onset: Array) -> Array:
    """Chance failures at a constant rate, plus Weibull wear from `onset` on."""
    return rate * t + wear(t, shape, scale, onset)


def bertholon_hazard(t: Array, rate: Array, shape: Array, scale: Array, onset: Array) -> Array:
    return rate + shifted_hazard(t - onset, shape, scale)


def early(t: Array, shape: Array, scale: Array, burn_in: Array) -> Array:
    """Early failures among units that have already survived `burn_in`."""
    return power(t + burn_in, shape, scale) * -np.expm1(-shape * np.log1p(t / burn_in))


def _first_failure(sample: Lifetimes) -> Array:
    ages = failure_ages(sample, 1.0)
    return ages.reduce(np.minimum, ages.time, np.inf)


def _weibull3_coordinates(sample: Lifetimes, limits: Limits) -> list[Coordinate]:
    first = _first_failure(sample)
    low, high = limits.get("location", (-np.inf, np.inf))
    # Beyond the first failure the data are impossible, and just before it the likelihood changes fastest.
    near = 1e-6 * np.maximum(sample.longest - first, 1e-6 * first)
    location = soft_coordinate(near, low, np.maximum(np.minimum(high, first), low), origin=first)
    return [
        shape_coordinate("shape", limits, low=1.0),
        scale_coordinate("scale", "shape", sample, limits, "location"),
        replace(location, horizon=30.0, wall="location" not in limits),
    ]


def _weibull3_suggest(scene: StartingValues, rng: np.random.Generator) -> list[list[Array]]:
    first = _first_failure(scene.sample)[0]
    spread = max(float(scene.age(np.array(0.9))) - first, 1e-3 * first)
    corner = np.array([0.5, 1.0]), np.full(2, first)
    inside = (
        log_uniform(rng, 1, STEEPEST, 300) ** rng.random(300),
        first - spread * log_uniform(rng, 1e-4, 100, 300),
    )
    families = []
    for shape, location in (corner, inside):
        unit = scene.longest - location
        # Unlike the early term, this one counts its hazard from before time 0.
        (amplitude,) = scene.amplitudes(
            [lambda t, s=shape, u=unit, g=location: _whole_term(t, s, u, g)]
        )
        families.append([shape, unit / amplitude ** (1 / shape), location])
    return families


def _whole_term(t: Array, shape: Array, unit: Array, location: Array) -> tuple[Array, Array]:
    shape, unit, location = shape[:, None], unit[:, None], location[:, None]
    return wear(t, shape, unit, location), np.minimum(
        shifted_hazard(t - location, shape, unit), 1e100
    )


def _latest_onset(sample: Lifetimes) -> Array:
    """The fifth-largest failure time."""
    ages = failure_ages(sample, 1.0)
    before = np.cumsum(ages.weight) - ages.weight
    from_here = ages.spread(ages.reduce(np.maximum, before + ages.weight, 0.0)) - before
    return ages.reduce(np.maximum, np.where(from_here >= FAILURES_AFTER_ONSET, ages.time, 0.0), 0.0)


def _bertholon_coordinates(sample: Lifetimes, limits: Limits) -> list[Coordinate]:
    return [
        soft_coordinate(0.1 / rough_mean(sample), *limits.get("rate", ())),
        shape_coordinate("shape", limits, low=1.0),
        scale_coordinate("scale", "shape", sample, limits, "onset"),
        linear_coordinate(sample.longest, *limits.get("onset", (0.0, _latest_onset(sample)))),
    ]


def _bathtub_coordinates(sample: Lifetimes, limits: Limits) -> list[Coordinate]:
    return [
        *_bertholon_coordinates(sample, limits),
        shape_coordinate("early_shape", limits, high=1.0),
        scale_coordinate("early_scale", "early_shape", sample, limits),
        replace(
            soft_coordinate(1e-3 * _first_failure(sample), *limits.get("burn_in", ())), horizon=40.0
        ),
    ]


def _wear_candidates(scene: StartingValues, rng: np.random.Generator) -> list[tuple[Array, Array]]:
    """Shapes and onsets: a jump in the hazard at a failure, a steep start just before one, and smooth wear."""
    latest = _latest_onset(scene.sample)[0]
    ages = np.minimum(scene.some_failure_ages(300, rng), latest) * (1 - 1e-12)
    anywhere = np.where(
        rng.random(400) < 0.5, scene.age(rng.random(400)), rng.uniform(-0.2, 1, 400) * latest
    )
    return [
        (np.ones(len(ages)), ages),
        (rng.uniform(1.05, 1.8, len(ages)), ages * (1 - log_uniform(rng, 1e-4, 1e-2, len(ages)))),
        (1.5 * (STEEPEST / 1.5) ** (rng.random(400) ** 2), anywhere.clip(0, latest)),
    ]


def _suggest(
    scene: StartingValues, rng: np.random.Generator, with_early: bool
) -> list[list[Array]]:
    families = []
    for shape, onset in _wear_candidates(scene, rng):
        unit, size = np.maximum(scene.longest - onset, 1e-3 * scene.longest), len(shape)
        terms = [term(np.ones(size), 1.0), term(shape, unit, onset)]
        if with_early:
            early_shape = rng.uniform(FLATTEST, 0.95, size)
            burn_in = scene.age(rng.random(size) ** 3) * log_uniform(rng, 0.01, 3, size)
            terms.append(term(early_shape, scene.longest, -burn_in))
        rate, amplitude, *rest = scene.amplitudes(terms)
        family = [rate, shape, unit / amplitude ** (1 / shape), onset]
        families.append(
            family
            + ([early_shape, scene.longest / rest[0] ** (1 / early_shape), burn_in] if rest else [])
        )
    return families


WEIBULL3 = LifeModel(
    name="weibull3",
    parameters=(*_WEAR, Parameter("location", TIME, low=-np.inf)),
    cumulative_hazard=wear,
    log_hazard=lambda t, shape, scale, location: np.log(shifted_hazard(t - location, shape, scale)),
    quantile=lambda share, shape, scale, location: (
        location + scale * (-np.log1p(-share)) ** (1 / shape)
    ),
    mean=lambda shape, scale, location: location + scale * gamma(1 + 1 / shape),
    coordinates=_weibull3_coordinates,
    suggest=_weibull3_suggest,
    threshold="location",
    positive=False,
)
BERTHOLON = LifeModel(
    name="bertholon",
    parameters=_BERTHOLON,
    cumulative_hazard=bertholon,
    log_hazard=lambda t, *values: np.log(bertholon_hazard(t, *values)),
    coordinates=_bertholon_coordinates,
    suggest=lambda scene, rng: _suggest(scene, rng, with_early=False),
    threshold="onset",
)
BATHTUB = LifeModel(
    name="bathtub",
    parameters=(*_BERTHOLON, *_EARLY),
    cumulative_hazard=lambda t, *p: bertholon(t, *p[:4]) + np.where(t > 0, early(t, *p[4:]), 0.0),
    log_hazard=lambda t, *p: np.log(
        bertholon_hazard(t, *p[:4]) + p[4] / p[5] * power(t + p[6], p[4] - 1, p[5])
    ),
    coordinates=_bathtub_coordinates,
    suggest=lambda scene, rng: _suggest(scene, rng, with_early=True),
    threshold="onset",
)
