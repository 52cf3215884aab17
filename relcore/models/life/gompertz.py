"""Gompertz's life model, whose hazard is `rate`·exp(`growth`·t)."""

import numpy as np
from scipy.special import exprel

from relcore.inference.parameters import RATE, Limits, Parameter
from relcore.inference.space import Coordinate, coupled, log_coordinate, soft_coordinate
from relcore.models.life.model import LifeModel
from relcore.models.life.starting_values import rough_mean
from relcore.samples.arrays import Array, Ints
from relcore.samples.lifetimes import Lifetimes


def _cumulative_hazard(t: Array, rate: Array, growth: Array) -> Array:
    return rate * t * exprel(growth * t)


def _quantile(share: Array, rate: Array, growth: Array) -> Array:
    without_growth = -np.log1p(-share) / rate
    return without_growth / exprel(np.log1p(growth * without_growth))


def _coordinates(sample: Lifetimes, limits: Limits) -> list[Coordinate]:
    """Return coordinates for the cumulative hazard at the longest age, and for the growth.

    The rate itself, which is that at the age 0, correlates closely with a steep growth.
    """
    growth = soft_coordinate(1 / sample.longest, *limits.get("growth", ()))
    if "rate" in limits:
        return [log_coordinate(1 / sample.longest, *limits["rate"]), growth]

    def per_rate(growth: Array, group: Ints) -> Array:
        return _cumulative_hazard(sample.longest[group], np.ones(1), growth)

    at_longest = coupled(
        lambda x, known, group: np.exp(x) / per_rate(known["growth"], group),
        lambda rate, known, group: np.log(rate * per_rate(known["growth"], group)),
    )
    return [at_longest, growth]


GOMPERTZ = LifeModel(
    name="gompertz",
    parameters=(Parameter("rate", RATE), Parameter("growth", RATE, closed=True)),
    cumulative_hazard=_cumulative_hazard,
    log_hazard=lambda t, rate, growth: np.log(rate) + growth * t,
    quantile=_quantile,
    coordinates=_coordinates,
    start=lambda sample: [0.5 / rough_mean(sample), 1 / sample.longest],
    scale="rate",
)
