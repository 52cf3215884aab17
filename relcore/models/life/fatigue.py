"""The two lives of damage that adds up to a limit: Birnbaum-Saunders and the inverse Gaussian."""

from dataclasses import replace

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtri

from relcore.inference.parameters import TIME, Limits, Parameter
from relcore.inference.space import Coordinate, log_coordinate
from relcore.models.life.model import LifeModel
from relcore.models.life.standard import NORMAL
from relcore.models.life.starting_values import failure_ages
from relcore.samples.arrays import Array
from relcore.samples.lifetimes import Lifetimes

# Both models tend to a limit as their scale grows, and this far out they have reached it.
_HORIZON = 40.0


def _typical_age(sample: Lifetimes) -> Array:
    """Return each group's mean age at failure, or its longest age if most units still work."""
    ages = failure_ages(sample, 0.5)
    mean = ages.reduce(np.add, ages.weight * ages.time, 0.0) / sample.n_failures
    return np.where(2 * sample.n_failures > sample.n_units, mean, sample.longest)


def _near(size: Array | float, limits: Limits, key: str) -> Coordinate:
    return replace(log_coordinate(size, *limits.get(key, ())), horizon=_HORIZON)


def _standard_score(t: Array, shape: Array, scale: Array) -> Array:
    return 2 * np.sinh(np.log(t / scale) / 2) / shape


def _birnbaum_saunders_log_hazard(t: Array, shape: Array, scale: Array) -> Array:
    slope = np.cosh(np.log(t / scale) / 2) / (shape * t)
    return NORMAL.log_hazard(_standard_score(t, shape, scale)) + np.log(slope)


BIRNBAUM_SAUNDERS = LifeModel(
    name="birnbaum_saunders",
    parameters=(Parameter("shape"), Parameter("scale", TIME)),
    cumulative_hazard=lambda t, shape, scale: -log_ndtr(-_standard_score(t, shape, scale)),
    log_hazard=_birnbaum_saunders_log_hazard,
    quantile=lambda share, shape, scale: scale * np.exp(2 * np.arcsinh(shape * ndtri(share) / 2)),
    mean=lambda shape, scale: scale * (1 + shape**2 / 2),
    coordinates=lambda sample, limits: [
        _near(1.0, limits, "shape"),
        _near(sample.longest, limits, "scale"),
    ],
    start=lambda sample: [np.ones(sample.n_groups), _typical_age(sample)],
)


def _passage_scores(t: Array, mean: Array, shape: Array) -> tuple[Array, Array]:
    root = np.sqrt(shape / t)
    drift = np.sqrt(shape * t) / mean
    return drift - root, drift + root


def _inverse_gaussian_log_density(t: Array, mean: Array, shape: Array) -> Array:
    direct, _ = _passage_scores(t, mean, shape)
    return np.log(shape / (2 * np.pi)) / 2 - 1.5 * np.log(t) - direct**2 / 2


def _inverse_gaussian_cumulative_hazard(t: Array, mean: Array, shape: Array) -> Array:
    """Use Mills's ratio, in which the factor exp(2·shape/mean) cannot overflow."""
    direct, mirrored = _passage_scores(t, mean, shape)
    near, far = erfcx(np.abs(direct) / np.sqrt(2)) / 2, erfcx(mirrored / np.sqrt(2)) / 2
    early = -np.log1p(-np.exp(-(direct**2) / 2) * (near + far))
    late = direct**2 / 2 - np.log(np.maximum(near - far, 0.0))
    return np.where(direct < 0, early, late)


def _inverse_gaussian_log_hazard(t: Array, mean: Array, shape: Array) -> Array:
    log_density = _inverse_gaussian_log_density(t, mean, shape)
    return log_density + _inverse_gaussian_cumulative_hazard(t, mean, shape)


INVERSE_GAUSSIAN = LifeModel(
    name="inverse_gaussian",
    parameters=(Parameter("mean", TIME), Parameter("shape", TIME)),
    cumulative_hazard=_inverse_gaussian_cumulative_hazard,
    log_hazard=_inverse_gaussian_log_hazard,
    log_density=_inverse_gaussian_log_density,
    mean=lambda mean, shape: mean * np.ones_like(shape),
    coordinates=lambda sample, limits: [
        _near(sample.longest, limits, "mean"),
        _near(sample.longest, limits, "shape"),
    ],
    start=lambda sample: [_typical_age(sample)] * 2,
    scale="mean",
)
