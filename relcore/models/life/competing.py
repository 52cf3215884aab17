"""Competing Weibulls: a unit fails by whichever of several causes comes first."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from relcore.inference.parameters import TIME, Limits, Parameter
from relcore.inference.space import Coordinate
from relcore.models.life.model import LifeModel
from relcore.models.life.starting_values import StartingValues, Term, rough_mean
from relcore.models.life.weibull_terms import (
    STEEPEST,
    log_uniform,
    power,
    scale_coordinate,
    shape_coordinate,
)
from relcore.samples.arrays import Array
from relcore.samples.lifetimes import Lifetimes


def causes(t: Array, values: Sequence[Array]) -> list[Array]:
    """Each cause's cumulative hazard."""
    return [power(t, shape, scale) for shape, scale in zip(values[::2], values[1::2], strict=True)]


def _log_hazard(t: Array, hazards: Sequence[Array], values: Sequence[Array]) -> Array:
    return np.log(
        sum(shape * hazard for shape, hazard in zip(values[::2], hazards, strict=True))
    ) - np.log(t)


def _log_density(t: Array, *values: Array) -> Array:
    hazards = causes(t, values)
    return _log_hazard(t, hazards, values) - sum(hazards)


def _coordinates(items: Sequence[str], sample: Lifetimes, limits: Limits) -> list[Coordinate]:
    pairs = [(f"shape[{item}]", f"scale[{item}]") for item in items]
    return [
        axis
        for shape, scale in pairs
        for axis in (
            shape_coordinate(shape, limits),
            scale_coordinate(scale, shape, sample, limits),
        )
    ]


def _suggest(count: int, scene: StartingValues, rng: np.random.Generator) -> list[list[Array]]:
    """Shapes at random; and the best model with one cause fewer, with a steep or a flat cause added."""

    def cause(shape: Array) -> Term:
        return lambda t: (
            found := power(t, shape[:, None], np.array(scene.longest)),
            shape[:, None] * found / t,
        )

    def family(shapes: Sequence[Array]) -> list[Array]:
        amplitudes = scene.amplitudes([cause(shape) for shape in shapes])
        return [
            each
            for s, a in zip(shapes, amplitudes, strict=True)
            for each in (s, scene.longest / a ** (1 / s))
        ]

    size = 40 * count
    families = [family([log_uniform(rng, 0.2, 30, size) for _ in range(count)])]
    if count > 1 and (simpler := scene.best_of(competing_weibull(count - 1))):
        added = np.r_[STEEPEST, log_uniform(rng, 0.05, STEEPEST, 39)]
        families.append(family([*(np.full(len(added), shape) for shape in simpler[::2]), added]))
    return families


def competing_weibull(components: int | Sequence[str]) -> LifeModel:
    """With a number of causes, or with their names."""
    numbered = isinstance(components, int)
    items = (
        [str(item + 1) for item in range(components)] if isinstance(components, int) else components
    )
    return LifeModel(
        name="competing_weibull",
        parameters=tuple(
            p
            for item in items
            for p in (Parameter("shape", item=item), Parameter("scale", TIME, item=item))
        ),
        cumulative_hazard=lambda t, *values: sum(causes(t, values)),
        log_hazard=lambda t, *values: _log_hazard(t, causes(t, values), values),
        log_density=_log_density,
        coordinates=partial(_coordinates, items),
        suggest=partial(_suggest, len(items)) if len(items) > 1 else None,
        start=lambda sample: [np.ones(sample.n_groups), rough_mean(sample)] * len(items),
        scale=f"scale[{items[0]}]" if items else None,
        order_by="shape" if numbered else None,
    )
