"""A user's own life model, from a formula for its cumulative hazard."""

from collections.abc import Mapping, Sequence

import numpy as np

from relcore.inference.formula import Formula
from relcore.inference.parameters import Limits, Parameter
from relcore.inference.space import Coordinate, log_coordinate, soft_coordinate
from relcore.models.life.model import LifeModel
from relcore.samples.arrays import Array, Mask

AGE = "t"

_CANDIDATES_PER_PARAMETER = 300
_SHARE_SPREAD_EVENLY = 0.3

# A range that reaches 0 is searched linearly within this share of its size from 0.
_LINEAR_SHARE_FROM_ZERO = 1e-9
_LINEAR_SHARE_ACROSS_ZERO = 1e-3

# A fall in the cumulative hazard that is smaller than these is put down to rounding.
_RELATIVE_ROUNDING = 1e-9
_ABSOLUTE_ROUNDING = 1e-14


def custom_model(
    name: str, formula: Formula, ranges: Mapping[str, tuple[float, float]]
) -> LifeModel:
    """Return the model with this cumulative hazard, whose parameters lie in these `ranges`."""

    def variables(t: Array, values: Sequence[Array]) -> dict[str, Array]:
        return {AGE: t, **dict(zip(ranges, values, strict=True))}

    def cumulative_hazard(t: Array, *values: Array) -> Array:
        cumulative = formula(variables(t, values))
        return np.where(cumulative >= 0, cumulative, np.nan)

    def log_hazard(t: Array, *values: Array) -> Array:
        _, hazard = formula.with_slope(variables(t, values), AGE)
        return np.log(hazard)

    def log_density(t: Array, *values: Array) -> Array:
        cumulative, hazard = formula.with_slope(variables(t, values), AGE)
        return np.where(cumulative >= 0, np.log(hazard) - cumulative, np.nan)

    def coordinates(_: object, limits: Limits) -> list[Coordinate]:
        return [_coordinate(*ranges[key], *limits.get(key, ranges[key])) for key in ranges]

    def suggest(_: object, rng: np.random.Generator) -> list[list[Array]]:
        return [candidates(ranges, rng, _CANDIDATES_PER_PARAMETER * len(ranges))]

    return LifeModel(
        name=name,
        parameters=tuple(
            Parameter(key, low=-np.inf if low < 0 else 0.0, closed=True)
            for key, (low, _) in ranges.items()
        ),
        cumulative_hazard=cumulative_hazard,
        log_hazard=log_hazard,
        log_density=log_density,
        coordinates=coordinates,
        suggest=suggest,
        scale=None,
        may_fall=True,
    )


def _coordinate(declared_low: float, declared_high: float, low: float, high: float) -> Coordinate:
    """Return a coordinate from `low` to `high` that is logarithmic except next to 0."""
    if low > 0:
        return log_coordinate(1.0, low, high)
    size = max(abs(declared_low), abs(declared_high), 1e-300)
    linear_share = _LINEAR_SHARE_FROM_ZERO if low == 0 else _LINEAR_SHARE_ACROSS_ZERO
    return soft_coordinate(size * linear_share, low, high)


def candidates(
    ranges: Mapping[str, tuple[float, float]], rng: np.random.Generator, size: int
) -> list[Array]:
    """Return values from each range: some spread evenly, and most by order of magnitude."""
    group = np.zeros(size, np.intp)
    values = []
    for low, high in ranges.values():
        coordinate = _coordinate(low, high, low, high)
        first, last = coordinate.to_working(np.array([low, high]), {}, group[:2])
        by_magnitude = coordinate.to_value(rng.uniform(first, last, size), {}, group)
        evenly = rng.random(size) < _SHARE_SPREAD_EVENLY
        values.append(np.where(evenly, rng.uniform(low, high, size), by_magnitude))
    return values


def falls(model: LifeModel, values: Sequence[Array], last: Array) -> Mask:
    """Return, for each set of values, whether H is negative or falls at some age up to `last`."""
    shares = np.unique(np.r_[np.geomspace(1e-6, 1, 200), np.linspace(0.005, 1, 200)])
    columns = [value[:, None] for value in values]
    # The cap keeps an overflow from giving a NaN difference, which marks a negative hazard.
    hazard = np.minimum(model.cumulative_hazard(last[:, None] * shares, *columns), 1e300)
    rises = np.diff(hazard) >= -_RELATIVE_ROUNDING * hazard[:, :-1] - _ABSOLUTE_ROUNDING
    return np.logical_not(rises.all(axis=1))
