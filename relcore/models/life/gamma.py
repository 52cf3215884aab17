"""The gamma life model."""

import numpy as np
from scipy.special import gammainc, gammaincc, gammaincinv, gammaln

from relcore.inference.parameters import TIME, Limits, Parameter
from relcore.inference.space import Coordinate, coupled, log_coordinate
from relcore.models.life.model import LifeModel
from relcore.models.life.starting_values import rough_mean
from relcore.samples.arrays import Array
from relcore.samples.lifetimes import Lifetimes


def log_density(x: Array, shape: Array) -> Array:
    """Of a gamma with unit scale, arranged so that the terms of a large shape do not cancel."""
    ratio = x / shape
    stirling = np.where(
        shape < 100,
        gammaln(shape) - (shape - 0.5) * np.log(shape) + shape - 0.5 * np.log(2 * np.pi),
        1 / (12 * shape) - 1 / (360 * shape**3) + 1 / (1260 * shape**5),
    )
    return (
        shape * (np.log(ratio) - (ratio - 1))
        + 0.5 * np.log(shape / (2 * np.pi))
        - stirling
        - np.log(x)
    )


def cumulative_hazard(t: Array, shape: Array, scale: Array) -> Array:
    x, shape = np.broadcast_arrays(t / scale, shape)
    result = np.asarray(-np.log1p(-gammainc(shape, x)))
    late = result > 2
    result[late] = -np.log(gammaincc(shape[late], x[late]))
    far = result > 600
    result[far] = np.log(_far_hazard(x[far], shape[far])) - log_density(x[far], shape[far])
    return result


def _far_hazard(x: Array, shape: Array) -> Array:
    """Legendre's continued fraction, for the tail in which the survival probability underflows."""
    rest = np.zeros_like(x)
    for n in range(8, 0, -1):
        rest = n * (shape - n) / (x - shape + 2 * n + 1 + rest)
    return (x - shape + 1 + rest) / x


def log_hazard(t: Array, shape: Array, scale: Array) -> Array:
    return log_density(t / scale, shape) - np.log(scale) + cumulative_hazard(t, shape, scale)


def _coordinates(sample: Lifetimes, limits: Limits) -> list[Coordinate]:
    """The mean stands in for the scale, since the scale correlates closely with a large shape."""
    scale = log_coordinate(sample.longest, *limits.get("scale", ()))
    by_mean = coupled(
        lambda x, known, group: np.exp(x) * sample.longest[group] / known["shape"],
        lambda value, known, group: np.log(value * known["shape"] / sample.longest[group]),
    )
    return [log_coordinate(1.0, *limits.get("shape", ())), scale if "scale" in limits else by_mean]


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
