"""A user's own life model under stress. It need not have a parameter that is a scale."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relcore.inference.parameters import TIME, Limits, Parameter
from relcore.inference.space import Coordinate, log_coordinate
from relcore.models.life.model import LifeModel
from relcore.models.life.starting_values import StartingValues
from relcore.samples.arrays import Array
from relcore.samples.lifetimes import Lifetimes

# No formula can spell this name, so it is never that of a user's parameter.
TIME_FACTOR = Parameter("time factor", TIME)


def with_time_factor(model: LifeModel) -> LifeModel:
    """Return the model with a first parameter, by which every life is multiplied."""

    def cumulative_hazard(t: Array, factor: Array, *values: Array) -> Array:
        return model.cumulative_hazard(t / factor, *values)

    def log_hazard(t: Array, factor: Array, *values: Array) -> Array:
        return model.log_hazard(t / factor, *values) - np.log(factor)

    def log_density(t: Array, factor: Array, *values: Array) -> Array:
        return model.log_density_at(t / factor, *values) - np.log(factor)

    def coordinates(sample: Lifetimes, limits: Limits) -> list[Coordinate]:
        of_factor = log_coordinate(1.0, *limits.get(TIME_FACTOR.key, ()))
        return [of_factor, *model.coordinates(sample, limits)]

    def suggest(summary: StartingValues, rng: np.random.Generator) -> list[Sequence[Array]]:
        assert model.suggest
        return [[np.ones_like(family[0]), *family] for family in model.suggest(summary, rng)]

    return replace(
        model,
        parameters=(TIME_FACTOR, *model.parameters),
        cumulative_hazard=cumulative_hazard,
        log_hazard=log_hazard,
        log_density=log_density,
        coordinates=coordinates,
        suggest=suggest,
        scale=TIME_FACTOR.key,
    )


def is_own(model: LifeModel) -> bool:
    """Say whether covariates act on this model through a time factor."""
    return model.scale == TIME_FACTOR.key
