"""The Weibull term from which the complex models are built."""

from collections.abc import Mapping

import numpy as np

from relcore.inference.parameters import Limits
from relcore.inference.space import Coordinate, coupled, log_coordinate
from relcore.models.life.starting_values import Term, failure_ages
from relcore.samples.arrays import Array, Ints
from relcore.samples.lifetimes import Lifetimes

# Without limits on the shapes, a component can collapse on one failure and make the likelihood infinite.
FLATTEST, STEEPEST = 0.05, 100.0


def power(t: Array, shape: Array, scale: Array) -> Array:
    """(t/scale)**shape, with the logarithm of t taken once for a whole population."""
    return np.exp(shape * (np.log(t) - np.log(scale)))


def shifted_hazard(age: Array, shape: Array, scale: Array) -> Array:
    """Of a Weibull that set in `age` ago. With a shape of 1 it is there from that very moment."""
    return np.where(age >= 0, shape / scale * (np.abs(age) / scale) ** (shape - 1), 0.0)


def term(shape: Array, unit: Array | float, shift: Array | float = 0.0) -> Term:
    """A Weibull term of scale `unit` that sets in at `shift`, for each candidate."""
    shape, unit, shift = (np.asarray(column, float)[..., None] for column in (shape, unit, shift))

    def cumulative_and_hazard(t: Array) -> tuple[Array, Array]:
        age = t - shift
        cumulative = power(np.maximum(age, 0.0), shape, unit) - power(
            np.maximum(-shift, 0.0), shape, unit
        )
        return cumulative, shifted_hazard(age, shape, unit)

    return cumulative_and_hazard


def log_uniform(rng: np.random.Generator, low: float, high: float, size: int) -> Array:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def shape_coordinate(
    key: str, limits: Limits, low: float = FLATTEST, high: float = STEEPEST
) -> Coordinate:
    return log_coordinate(1.0, *limits.get(key, (low, high)))


def scale_coordinate(
    key: str, shape: str, sample: Lifetimes, limits: Limits, shift: str | None = None
) -> Coordinate:
    """The coordinate is minus the log of the term's cumulative hazard at the last age, which the data pin down."""
    if key in limits:
        return log_coordinate(sample.longest, *limits[key])
    last = np.max(
        [
            part.reduce(np.maximum, part.time, 0.0)
            for part in (failure_ages(sample, 0.5), sample.survivors)
        ],
        0,
    )

    def span(known: Mapping[str, Array], group: Ints) -> Array:
        return np.maximum(last[group] - known[shift], 1e-3 * last[group]) if shift else last[group]

    return coupled(
        lambda x, known, group: span(known, group) * np.exp(x / known[shape]),
        lambda scale, known, group: known[shape] * np.log(scale / span(known, group)),
        horizon=30.0,
    )
