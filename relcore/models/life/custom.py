"""A user's own life model, from a formula for its cumulative hazard."""

from collections.abc import Mapping, Sequence

import numpy as np

from relcore.inference.formula import Formula
from relcore.inference.parameters import Limits, Parameter
from relcore.inference.space import Coordinate, log_coordinate, soft_coordinate
from relcore.models.life.model import LifeModel
from relcore.samples.arrays import Array, Mask

AGE = "t"


def custom_model(
    name: str, formula: Formula, ranges: Mapping[str, tuple[float, float]]
) -> LifeModel:
    def variables(t: Array, values: Sequence[Array]) -> dict[str, Array]:
        return {AGE: t, **dict(zip(ranges, values, strict=True))}

    def log_density(t: Array, *values: Array) -> Array:
        hazard, slope = formula.with_slope(variables(t, values), AGE)
        return np.where(hazard >= 0, np.log(slope) - hazard, np.nan)

    def cumulative_hazard(t: Array, *values: Array) -> Array:
        hazard = formula(variables(t, values))
        return np.where(hazard >= 0, hazard, np.nan)

    def coordinates(_: object, limits: Limits) -> list[Coordinate]:
        return [_coordinate(*ranges[key], *limits.get(key, ranges[key])) for key in ranges]

    return LifeModel(
        name=name,
        parameters=tuple(
            Parameter(key, low=-np.inf if low < 0 else 0.0, closed=True)
            for key, (low, _) in ranges.items()
        ),
        cumulative_hazard=cumulative_hazard,
        log_hazard=lambda t, *values: np.log(formula.with_slope(variables(t, values), AGE)[1]),
        log_density=log_density,
        coordinates=coordinates,
        suggest=lambda scene, rng: [candidates(ranges, rng, 300 * len(ranges))],
        scale=None,
        may_fall=True,
    )


def _coordinate(declared_low: float, declared_high: float, low: float, high: float) -> Coordinate:
    if low > 0:
        return log_coordinate(1.0, low, high)
    size = max(abs(declared_low), abs(declared_high), 1e-300)
    return soft_coordinate(size * (1e-9 if low == 0 else 1e-3), low, high)


def candidates(
    ranges: Mapping[str, tuple[float, float]], rng: np.random.Generator, size: int
) -> list[Array]:
    """Spread over each range: half evenly, and half evenly in the order of magnitude."""
    found = []
    for low, high in ranges.values():
        axis, group = _coordinate(low, high, low, high), np.zeros(size, np.intp)
        ends = axis.to_working(np.array([low, high]), {}, group[:2])
        by_magnitude = axis.to_value(rng.uniform(ends[0], ends[1], size), {}, group)
        found.append(np.where(rng.random(size) < 0.3, rng.uniform(low, high, size), by_magnitude))
    return found


def falls(model: LifeModel, values: Sequence[Array], last: Array) -> Mask:
    """For each set of values, whether the cumulative hazard is negative or falls somewhere up to `last`."""
    ages = last[:, None] * np.unique(np.r_[np.geomspace(1e-6, 1, 200), np.linspace(0.005, 1, 200)])
    hazard = np.minimum(model.cumulative_hazard(ages, *(value[:, None] for value in values)), 1e300)
    return np.logical_not((np.diff(hazard) >= -1e-9 * hazard[:, :-1] - 1e-14).all(axis=1))
