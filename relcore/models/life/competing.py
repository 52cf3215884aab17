"""Competing Weibulls: a unit fails by whichever of several causes comes first.

The parameters come cause by cause: a shape, then a scale.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from relcore.inference.parameters import TIME, Limits, Parameter
from relcore.inference.space import Coordinate
from relcore.models.life.model import LifeModel
from relcore.models.life.starting_values import StartingValues, Term, rough_mean
from relcore.models.life.weibull_terms import (
    FLATTEST,
    STEEPEST,
    log_uniform,
    power,
    scale_coordinate,
    scale_for_amplitude,
    shape_coordinate,
)
from relcore.samples.arrays import Array
from relcore.samples.lifetimes import Lifetimes

_CANDIDATES_PER_CAUSE = 40
_USUAL_SHAPES = (0.2, 30)


def causes(t: Array, values: Sequence[Array]) -> list[Array]:
    """Return each cause's cumulative hazard."""
    shapes, scales = values[::2], values[1::2]
    return [power(t, shape, scale) for shape, scale in zip(shapes, scales, strict=True)]


def _cumulative_hazard(t: Array, *values: Array) -> Array | float:
    return sum(causes(t, values))


def _log_hazard(t: Array, *values: Array) -> Array:
    return _log_hazard_of_causes(t, causes(t, values), shapes=values[::2])


def _log_density(t: Array, *values: Array) -> Array:
    hazards = causes(t, values)
    return _log_hazard_of_causes(t, hazards, shapes=values[::2]) - sum(hazards)


def _log_hazard_of_causes(t: Array, hazards: Sequence[Array], shapes: Sequence[Array]) -> Array:
    """Return the log of the total hazard. A Weibull's is its shape times its H(t), over t."""
    total = sum(shape * hazard for shape, hazard in zip(shapes, hazards, strict=True))
    return np.log(total) - np.log(t)


def _coordinates(items: Sequence[str], sample: Lifetimes, limits: Limits) -> list[Coordinate]:
    coordinates = []
    for item in items:
        shape, scale = f"shape[{item}]", f"scale[{item}]"
        coordinates.append(shape_coordinate(shape, limits))
        coordinates.append(scale_coordinate(scale, shape, sample, limits))
    return coordinates


def _start(n_causes: int, sample: Lifetimes) -> list[Array]:
    shape, scale = np.ones(sample.n_groups), rough_mean(sample)
    return [shape, scale] * n_causes


def _suggest(n_causes: int, starts: StartingValues, rng: np.random.Generator) -> list[list[Array]]:
    """Return candidates with random shapes, and some that add a cause to the best simpler fit."""
    size = _CANDIDATES_PER_CAUSE * n_causes
    shapes = [log_uniform(rng, *_USUAL_SHAPES, size) for _ in range(n_causes)]
    families = [_with_fitted_scales(shapes, starts)]
    if simpler := starts.best_of(competing_weibull(n_causes - 1)):
        added = np.r_[STEEPEST, log_uniform(rng, FLATTEST, STEEPEST, _CANDIDATES_PER_CAUSE - 1)]
        kept = [np.full(len(added), shape) for shape in simpler[::2]]
        families.append(_with_fitted_scales([*kept, added], starts))
    return families


def _with_fitted_scales(shapes: Sequence[Array], starts: StartingValues) -> list[Array]:
    """Return the parameters of candidates with these shapes, and the scales that suit them best."""
    amplitudes = starts.amplitudes([_cause_term(shape, starts.longest) for shape in shapes])
    values = []
    for shape, amplitude in zip(shapes, amplitudes, strict=True):
        values += [shape, scale_for_amplitude(amplitude, shape, starts.longest)]
    return values


def _cause_term(shape: Array, scale: float) -> Term:
    def cumulative_and_hazard(t: Array) -> tuple[Array, Array]:
        cumulative = power(t, shape[:, None], np.array(scale))
        return cumulative, shape[:, None] * cumulative / t

    return cumulative_and_hazard


def competing_weibull(components: int | Sequence[str]) -> LifeModel:
    """Return the model with a number of interchangeable causes, or with causes of these names."""
    if isinstance(components, int):
        items = [str(number) for number in range(1, components + 1)]
        order_by = "shape"
    else:
        items = list(components)
        order_by = None
    parameters = []
    for item in items:
        parameters += [Parameter("shape", item=item), Parameter("scale", TIME, item=item)]
    return LifeModel(
        name="competing_weibull",
        parameters=tuple(parameters),
        cumulative_hazard=_cumulative_hazard,
        log_hazard=_log_hazard,
        log_density=_log_density,
        coordinates=partial(_coordinates, items),
        suggest=partial(_suggest, len(items)) if len(items) > 1 else None,
        start=partial(_start, len(items)),
        scale=f"scale[{items[0]}]" if items else None,
        order_by=order_by,
    )
