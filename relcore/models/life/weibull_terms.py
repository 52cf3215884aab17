"""The Weibull term from which the compound models are built."""

from collections.abc import Mapping

import numpy as np

from relcore.inference.parameters import Limits
from relcore.inference.space import Coordinate, coupled, log_coordinate
from relcore.models.life.starting_values import StartingValues, Term, failure_ages
from relcore.samples.arrays import Array, Ints
from relcore.samples.lifetimes import Lifetimes

# Without limits on the shapes, a component can collapse on one failure and make the likelihood
# infinite.
FLATTEST = 0.05
STEEPEST = 100.0

# A term that sets in late is scaled as if it had run for at least this share of the last age.
SHORTEST_SPAN = 1e-3

# A Weibull's shape times ln(B90 life / B10 life) is this, whatever its parameters.
_DECILE_SPREAD = 3.08
_SHARE_FAILED_AT_SCALE = 0.632


def power(t: Array, shape: Array, scale: Array) -> Array:
    """Return (t/scale)**shape, with the logarithm of t taken once for a whole population."""
    return np.exp(shape * (np.log(t) - np.log(scale)))


def shifted_cumulative_hazard(t: Array, shape: Array, scale: Array, onset: Array) -> Array:
    """Return the cumulative hazard of a Weibull that sets in at the age `onset`."""
    return (np.maximum(t - onset, 0.0) / scale) ** shape


def shifted_hazard(age: Array, shape: Array, scale: Array) -> Array:
    """Return the hazard of a Weibull that set in `age` ago. With a shape of 1 it jumps at 0."""
    return np.where(age >= 0, shape / scale * (np.abs(age) / scale) ** (shape - 1), 0.0)


def shifted_term(shape: Array, scale: Array | float, onset: Array | float = 0.0) -> Term:
    """Return each candidate's Weibull term that sets in at `onset`, but counts only from time 0."""
    shapes = np.asarray(shape, float)[..., None]
    scales = np.asarray(scale, float)[..., None]
    onsets = np.asarray(onset, float)[..., None]

    def cumulative_and_hazard(t: Array) -> tuple[Array, Array]:
        age = t - onsets
        before_time_zero = power(np.maximum(-onsets, 0.0), shapes, scales)
        cumulative = power(np.maximum(age, 0.0), shapes, scales) - before_time_zero
        return cumulative, shifted_hazard(age, shapes, scales)

    return cumulative_and_hazard


def scale_for_amplitude(amplitude: Array, shape: Array, scale: Array | float) -> Array:
    """Return the scale at which a Weibull has `amplitude` times its hazard at `scale`."""
    return scale / amplitude ** (1 / shape)


def weibull_between_ranks(starts: StartingValues, first: Array, last: Array) -> tuple[Array, Array]:
    """Return a rough shape and scale of the failures between two ranks, given as shares."""

    def quantile(share: float) -> Array:
        return starts.age(first + share * (last - first))

    log_ratio = np.log(quantile(0.9) / quantile(0.1)).clip(1e-9)
    shape = (_DECILE_SPREAD / log_ratio).clip(0.1, STEEPEST)
    return shape, quantile(_SHARE_FAILED_AT_SCALE)


def log_uniform(rng: np.random.Generator, low: float, high: float, size: int) -> Array:
    """Return random numbers whose logarithms are spread evenly."""
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def shape_coordinate(
    key: str, limits: Limits, low: float = FLATTEST, high: float = STEEPEST
) -> Coordinate:
    """Return the log of a shape, from `low` to `high` unless the user set other limits."""
    return log_coordinate(1.0, *limits.get(key, (low, high)))


def scale_coordinate(
    key: str, shape: str, sample: Lifetimes, limits: Limits, shift: str | None = None
) -> Coordinate:
    """Return the coordinate of a term's scale, given the keys of its shape and of any onset.

    It is minus the log of the term's cumulative hazard at the last age, which the data pin down.
    """
    if key in limits:
        return log_coordinate(sample.longest, *limits[key])
    tables = (failure_ages(sample, 0.5), sample.survivors)
    last_age = np.max([table.reduce(np.maximum, table.time, 0.0) for table in tables], axis=0)

    def span(known: Mapping[str, Array], group: Ints) -> Array:
        last = last_age[group]
        return np.maximum(last - known[shift], SHORTEST_SPAN * last) if shift else last

    return coupled(
        lambda x, known, group: span(known, group) * np.exp(x / known[shape]),
        lambda scale, known, group: known[shape] * np.log(scale / span(known, group)),
        horizon=30.0,
    )
