"""The gamma life model."""

import numpy as np
from scipy.special import gammainc, gammaincc, gammaincinv, gammaln

from relcore.inference.parameters import TIME, Limits, Parameter
from relcore.inference.space import Coordinate, coupled, log_coordinate
from relcore.models.life.model import LifeModel
from relcore.models.life.standard import STIRLING_FROM, stirling_series
from relcore.models.life.starting_values import rough_mean
from relcore.samples.arrays import Array
from relcore.samples.lifetimes import Lifetimes

# Past the first of these cumulative hazards, the survival probability has more digits than its
# complement. Past the second, it is about to underflow.
_LATE_HAZARD = 2
_FAR_HAZARD = 600
_FRACTION_TERMS = 8


def stirling_error(shape: Array) -> Array:
    """Return what ln Γ(shape) has beyond Stirling's approximation."""
    return np.where(
        shape < STIRLING_FROM,
        gammaln(shape) - (shape - 0.5) * np.log(shape) + shape - 0.5 * np.log(2 * np.pi),
        stirling_series(shape),
    )


def log_density(x: Array, shape: Array) -> Array:
    """Return the log-density at unit scale, in a form in which large shapes lose no digits."""
    ratio = x / shape
    return (
        shape * (np.log(ratio) - (ratio - 1))
        + 0.5 * np.log(shape / (2 * np.pi))
        - stirling_error(shape)
        - np.log(x)
    )


def cumulative_hazard(t: Array, shape: Array, scale: Array) -> Array:
    """Return minus the log of the survival probability, to full precision in both tails."""
    x, shape = np.broadcast_arrays(t / scale, shape)
    hazard = np.asarray(-np.log1p(-gammainc(shape, x)))
    late = hazard > _LATE_HAZARD
    hazard[late] = -np.log(gammaincc(shape[late], x[late]))
    far = hazard > _FAR_HAZARD
    hazard[far] = np.log(_far_hazard(x[far], shape[far])) - log_density(x[far], shape[far])
    return hazard


def _far_hazard(x: Array, shape: Array) -> Array:
    """Return the hazard far in the tail, by Legendre's continued fraction."""
    remainder = np.zeros_like(x)
    for n in range(_FRACTION_TERMS, 0, -1):
        remainder = n * (shape - n) / (x - shape + 2 * n + 1 + remainder)
    return (x - shape + 1 + remainder) / x


def log_hazard(t: Array, shape: Array, scale: Array) -> Array:
    return log_density(t / scale, shape) - np.log(scale) + cumulative_hazard(t, shape, scale)


def _coordinates(sample: Lifetimes, limits: Limits) -> list[Coordinate]:
    """Return coordinates for the shape and, unless the user limits the scale, for the mean.

    The scale itself correlates closely with a large shape.
    """
    shape = log_coordinate(1.0, *limits.get("shape", ()))
    if "scale" in limits:
        return [shape, log_coordinate(sample.longest, *limits["scale"])]
    log_mean = coupled(
        lambda x, known, group: np.exp(x) * sample.longest[group] / known["shape"],
        lambda scale, known, group: np.log(scale * known["shape"] / sample.longest[group]),
    )
    return [shape, log_mean]


GAMMA = LifeModel(
    name="gamma",
    parameters=(Parameter("shape"), Parameter("scale", TIME)),
    cumulative_hazard=cumulative_hazard,
    log_hazard=log_hazard,
    quantile=lambda share, shape, scale: scale * gammaincinv(shape, share),
    mean=lambda shape, scale: shape * scale,
    coordinates=_coordinates,
    start=lambda sample: [np.ones(sample.n_groups), rough_mean(sample)],
)
