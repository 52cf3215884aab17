"""Models in which Weibull wear sets in late: Bertholon's (2001), and the bathtub built on it."""

from dataclasses import replace

import numpy as np

from relcore.inference.parameters import RATE, TIME, Limits, Parameter
from relcore.inference.space import Coordinate, linear_coordinate, soft_coordinate
from relcore.models.life.collapse import first_failed
from relcore.models.life.model import LifeModel
from relcore.models.life.starting_values import StartingValues, failure_ages, rough_mean
from relcore.models.life.weibull_terms import (
    FLATTEST,
    SHORTEST_SPAN,
    STEEPEST,
    log_uniform,
    power,
    scale_coordinate,
    scale_for_amplitude,
    shape_coordinate,
    shifted_cumulative_hazard,
    shifted_hazard,
    shifted_term,
)
from relcore.samples.arrays import Array
from relcore.samples.lifetimes import Lifetimes

FAILURES_AFTER_ONSET = 5

_MOST_ONSETS_AT_FAILURES = 300
_SMOOTH_CANDIDATES = 400
_JUST_BEFORE = 1 - 1e-12


def bertholon(t: Array, rate: Array, shape: Array, scale: Array, onset: Array) -> Array:
    """Return the cumulative hazard of chance failures, plus Weibull wear from `onset` on."""
    return rate * t + shifted_cumulative_hazard(t, shape, scale, onset)


def bertholon_hazard(t: Array, rate: Array, shape: Array, scale: Array, onset: Array) -> Array:
    return rate + shifted_hazard(t - onset, shape, scale)


def _bertholon_log_hazard(t: Array, rate: Array, shape: Array, scale: Array, onset: Array) -> Array:
    return np.log(bertholon_hazard(t, rate, shape, scale, onset))


def early(t: Array, shape: Array, scale: Array, burn_in: Array) -> Array:
    """Return the cumulative hazard of early failures in units that have survived `burn_in`.

    This is the Weibull's H(t + burn_in) − H(burn_in), in a form in which nothing cancels.
    """
    return power(t + burn_in, shape, scale) * -np.expm1(-shape * np.log1p(t / burn_in))


def bathtub(
    t: Array,
    rate: Array,
    shape: Array,
    scale: Array,
    onset: Array,
    early_shape: Array,
    early_scale: Array,
    burn_in: Array,
) -> Array:
    """Return the cumulative hazard of Bertholon's model, plus that of early failures."""
    early_failures = np.where(t > 0, early(t, early_shape, early_scale, burn_in), 0.0)
    return bertholon(t, rate, shape, scale, onset) + early_failures


def _bathtub_log_hazard(
    t: Array,
    rate: Array,
    shape: Array,
    scale: Array,
    onset: Array,
    early_shape: Array,
    early_scale: Array,
    burn_in: Array,
) -> Array:
    early_hazard = early_shape / early_scale * power(t + burn_in, early_shape - 1, early_scale)
    return np.log(bertholon_hazard(t, rate, shape, scale, onset) + early_hazard)


def _latest_onset(sample: Lifetimes) -> Array:
    """Return each group's last failure age that has `FAILURES_AFTER_ONSET` at or after it."""
    ages = failure_ages(sample, 1.0)
    before_row = np.cumsum(ages.weight) - ages.weight
    to_end_of_group = ages.reduce(np.maximum, before_row + ages.weight, 0.0)
    remaining = ages.spread(to_end_of_group) - before_row
    allowed = np.where(remaining >= FAILURES_AFTER_ONSET, ages.time, 0.0)
    return ages.reduce(np.maximum, allowed, 0.0)


def _bertholon_coordinates(sample: Lifetimes, limits: Limits) -> list[Coordinate]:
    return [
        soft_coordinate(0.1 / rough_mean(sample), *limits.get("rate", ())),
        shape_coordinate("shape", limits, low=1.0),
        scale_coordinate("scale", "shape", sample, limits, shift="onset"),
        linear_coordinate(sample.longest, *limits.get("onset", (0.0, _latest_onset(sample)))),
    ]


def _bathtub_coordinates(sample: Lifetimes, limits: Limits) -> list[Coordinate]:
    burn_in = soft_coordinate(1e-3 * first_failed(sample), *limits.get("burn_in", ()))
    return [
        *_bertholon_coordinates(sample, limits),
        shape_coordinate("early_shape", limits, high=1.0),
        scale_coordinate("early_scale", "early_shape", sample, limits),
        replace(burn_in, horizon=40.0),
    ]


def _wear_candidates(starts: StartingValues, rng: np.random.Generator) -> list[tuple[Array, Array]]:
    """Return three families of shapes and onsets.

    They are a jump in the hazard at a failure, a steep start just before one, and smooth wear.
    """
    latest = _latest_onset(starts.sample)[0]
    ages = starts.some_failure_ages(_MOST_ONSETS_AT_FAILURES, rng)
    jump_onset = np.minimum(ages, latest) * _JUST_BEFORE

    size = _SMOOTH_CANDIDATES
    by_rank = rng.random(size) < 0.5
    among_failures = starts.age(rng.random(size))
    anywhere = rng.uniform(-0.2, 1, size) * latest
    smooth_onset = np.where(by_rank, among_failures, anywhere).clip(0, latest)

    steep_shape = rng.uniform(1.05, 1.8, len(ages))
    steep_onset = jump_onset * (1 - log_uniform(rng, 1e-4, 1e-2, len(ages)))
    smooth_shape = 1.5 * (STEEPEST / 1.5) ** (rng.random(size) ** 2)
    return [
        (np.ones(len(ages)), jump_onset),
        (steep_shape, steep_onset),
        (smooth_shape, smooth_onset),
    ]


def _wear_span(starts: StartingValues, onset: Array) -> Array:
    return np.maximum(starts.longest - onset, SHORTEST_SPAN * starts.longest)


def _bertholon_suggest(starts: StartingValues, rng: np.random.Generator) -> list[list[Array]]:
    """Return the candidates for wear, each with the rate and the scale that suit it best."""
    families = []
    for shape, onset in _wear_candidates(starts, rng):
        span = _wear_span(starts, onset)
        chance = shifted_term(np.ones(len(shape)), 1.0)
        rate, wear = starts.amplitudes([chance, shifted_term(shape, span, onset)])
        families.append([rate, shape, scale_for_amplitude(wear, shape, span), onset])
    return families


def _bathtub_suggest(starts: StartingValues, rng: np.random.Generator) -> list[list[Array]]:
    """Return the candidates for wear with random early failures, and the best rate and scales."""
    families = []
    for shape, onset in _wear_candidates(starts, rng):
        size = len(shape)
        span = _wear_span(starts, onset)
        early_shape = rng.uniform(FLATTEST, 0.95, size)
        burn_in = starts.age(rng.random(size) ** 3) * log_uniform(rng, 0.01, 3, size)
        terms = [
            shifted_term(np.ones(size), 1.0),
            shifted_term(shape, span, onset),
            shifted_term(early_shape, starts.longest, -burn_in),
        ]
        rate, wear, early_failures = starts.amplitudes(terms)
        scale = scale_for_amplitude(wear, shape, span)
        early_scale = scale_for_amplitude(early_failures, early_shape, starts.longest)
        families.append([rate, shape, scale, onset, early_shape, early_scale, burn_in])
    return families


BERTHOLON = LifeModel(
    name="bertholon",
    parameters=(
        Parameter("rate", RATE, closed=True),
        Parameter("shape"),
        Parameter("scale", TIME),
        Parameter("onset", TIME, closed=True),
    ),
    cumulative_hazard=bertholon,
    log_hazard=_bertholon_log_hazard,
    coordinates=_bertholon_coordinates,
    suggest=_bertholon_suggest,
    threshold="onset",
)
BATHTUB = LifeModel(
    name="bathtub",
    parameters=(
        *BERTHOLON.parameters,
        Parameter("early_shape"),
        Parameter("early_scale", TIME),
        Parameter("burn_in", TIME, closed=True),
    ),
    cumulative_hazard=bathtub,
    log_hazard=_bathtub_log_hazard,
    coordinates=_bathtub_coordinates,
    suggest=_bathtub_suggest,
    threshold="onset",
)
