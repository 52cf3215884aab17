"""A mixed population, in which each batch has a Weibull life of its own.

The parameters come batch by batch: a weight, a shape, then a scale.
"""

from collections.abc import Mapping, Sequence
from functools import partial, reduce

import numpy as np
from scipy.special import gamma

from relcore.inference.parameters import TIME, Limits, Parameter, fixed_values
from relcore.inference.space import Coordinate, linear_coordinate, log_coordinate, share_coordinate
from relcore.models.life.model import LifeModel
from relcore.models.life.starting_values import StartingValues, rough_mean
from relcore.models.life.weibull_terms import (
    STEEPEST,
    log_uniform,
    power,
    shape_coordinate,
    weibull_between_ranks,
)
from relcore.samples.arrays import Array, Ints
from relcore.samples.lifetimes import Lifetimes

_CANDIDATES_PER_BATCH = 100
_MOST_SPIKE_AGES = 250
_HEAVIEST_SPIKE = 0.3

# A weight's logit reaches this far. The user's limits may well be met, so they lie where the logit
# is not yet flat.
_LOGIT_REACH = 25.0
_LOGIT_REACH_WITH_LIMITS = 2.0


def _batches(values: Sequence[Array]) -> list[tuple[Array, Array, Array]]:
    """Return each batch's weight, shape and scale."""
    return list(zip(values[::3], values[1::3], values[2::3], strict=True))


def _log_sum_exp(terms: Sequence[Array]) -> Array:
    """Return ln(sum(exp(terms))), without the stacking that makes SciPy's version slow."""
    largest = np.maximum(reduce(np.maximum, terms), -1e300)
    return largest + np.log(sum(np.exp(term - largest) for term in terms))


def mixed_cumulative_hazard(weights: Sequence[Array], hazards: Sequence[Array | float]) -> Array:
    """Return a population's cumulative hazard from its batches', precisely in both tails."""
    batches = list(zip(weights, hazards, strict=True))
    failed = -sum(weight * np.expm1(-hazard) for weight, hazard in batches)
    log_survival = _log_sum_exp([np.log(weight) - hazard for weight, hazard in batches])
    return np.where(failed < 0.5, -np.log1p(-failed), -log_survival)


def mixture_cumulative_hazard(t: Array, *values: Array) -> Array:
    hazards = [power(t, shape, scale) for _, shape, scale in _batches(values)]
    return mixed_cumulative_hazard(weights=values[::3], hazards=hazards)


def mixture_log_density(t: Array, *values: Array) -> Array:
    """Return the log of the weighted sum of the batches' densities."""
    log_time = np.log(t)
    terms = []
    for weight, shape, scale in _batches(values):
        z = shape * (log_time - np.log(scale))
        terms.append(np.log(weight * shape) + z - np.exp(z))
    return _log_sum_exp(terms) - log_time


def _log_hazard(t: Array, *values: Array) -> Array:
    return mixture_log_density(t, *values) + mixture_cumulative_hazard(t, *values)


def _mean(*values: Array) -> Array | float:
    return sum(weight * scale * gamma(1 + 1 / shape) for weight, shape, scale in _batches(values))


def _coordinates(items: Sequence[str], sample: Lifetimes, limits: Limits) -> list[Coordinate]:
    weights = [f"weight[{item}]" for item in items]
    coordinates = []
    for item, weight in zip(items, weights, strict=True):
        coordinates += [
            _weight_coordinate(weight, weights, limits),
            shape_coordinate(f"shape[{item}]", limits),
            log_coordinate(sample.longest, *limits.get(f"scale[{item}]", ())),
        ]
    return coordinates


def _weight_coordinate(key: str, keys: Sequence[str], limits: Limits) -> Coordinate:
    """Return the coordinate of one of the weights `keys`, by stick-breaking.

    Each free weight takes part of what the earlier ones left. The last takes the rest, and so has
    no freedom.
    """
    fixed = fixed_values(limits)
    if key in fixed:
        return linear_coordinate(1.0, *limits[key])
    free = [other for other in keys if other not in fixed]
    later = free[free.index(key) + 1 :]
    settled = sorted(set(keys) - {key, *later})
    ends = {other: np.clip(limits.get(other, (0.0, 1.0)), 0.0, 1.0) for other in free}
    least, most = ends[key]
    least_for_later = sum(ends[other][0] for other in later)
    most_for_later = sum(ends[other][1] for other in later)
    reach = _LOGIT_REACH_WITH_LIMITS if any(other in limits for other in free) else _LOGIT_REACH
    share = share_coordinate(reach)

    def low_and_width(known: Mapping[str, Array]) -> tuple[Array, Array]:
        remaining = 1.0 - sum((known[other] for other in settled), np.array(0.0))
        low = np.maximum(least, remaining - most_for_later)
        high = np.minimum(most, remaining - least_for_later)
        return low, high - low

    def to_value(x: Array, known: Mapping[str, Array], group: Ints) -> Array:
        low, width = low_and_width(known)
        return low + width * share.to_value(x, known, group).clip(0, 1)

    def to_working(weight: Array, known: Mapping[str, Array], group: Ints) -> Array:
        low, width = low_and_width(known)
        return share.to_working(((weight - low) / width).clip(0, 1), known, group)

    return Coordinate(to_value, to_working, None, (-reach, reach) if later else (0.0, 0.0))


def _start(n_batches: int, sample: Lifetimes) -> list[Array]:
    weight, shape, scale = np.ones(sample.n_groups), np.ones(sample.n_groups), rough_mean(sample)
    return [weight, shape, scale] * n_batches


def _suggest(n_batches: int, starts: StartingValues, rng: np.random.Generator) -> list[list[Array]]:
    """Return candidates that slice the failures, and some that add a batch to a simpler fit."""
    size = _CANDIDATES_PER_BATCH * n_batches
    families = [_sliced_batches(n_batches, starts, rng, size)]
    if simpler := starts.best_of(weibull_mixture(n_batches - 1)):
        families.append(_with_batch(simpler, *_spike_batch(starts, rng)))
        families.append(_with_batch(simpler, *_broad_batch(starts, rng, size)))
    return families


def _sliced_batches(
    n_batches: int, starts: StartingValues, rng: np.random.Generator, size: int
) -> list[Array]:
    """Return candidates that cut the failures at random ranks, and give each slice a batch."""
    inner_cuts = np.sort(rng.beta(0.7, 0.7, (n_batches - 1, size)), axis=0)
    cuts = np.r_[np.zeros((1, size)), inner_cuts, np.ones((1, size))]
    sliced_share = starts.failed_share ** rng.random(size)
    values = []
    for batch in range(n_batches):
        first, last = cuts[batch], cuts[batch + 1]
        overlap_before, overlap_after = 0.3 * rng.random((2, size)) ** 2
        shape, scale = weibull_between_ranks(
            starts, (first - overlap_before).clip(0), (last + overlap_after).clip(max=1)
        )
        weight = (last - first) * sliced_share
        if batch == n_batches - 1:
            # The survivors belong to the longest-lived batch.
            weight = weight + 1 - sliced_share
            scale = scale * (starts.failed_share ** -rng.random(size)) ** (1 / shape)
        values += [weight, shape, scale]
    return values


def _spike_batch(starts: StartingValues, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """Return candidates for a steep batch of one or three units, at the age of some failure."""
    ages = starts.some_failure_ages(_MOST_SPIKE_AGES, rng)
    one_unit = 1 / starts.sample.n_units[0]
    # In a large sample, only a spike of many units could stand out.
    multiple = max(1.0, len(starts.failures) / 500)
    weight = np.minimum(one_unit * np.repeat([1.0, 3.0], len(ages)) * multiple, _HEAVIEST_SPIKE)
    return weight, np.full(len(weight), STEEPEST), np.tile(ages, 2)


def _broad_batch(
    starts: StartingValues, rng: np.random.Generator, size: int
) -> tuple[Array, Array, Array]:
    """Return candidates for a batch that takes part of the failures between two random ranks."""
    first = rng.random(size)
    last = np.minimum(first + log_uniform(rng, 0.01, 1, size), 1)
    weight = (last - first) * starts.failed_share * rng.uniform(0.1, 0.7, size)
    shape, scale = weibull_between_ranks(starts, first, last)
    return weight, shape, scale


def _with_batch(simpler: Sequence[float], weight: Array, shape: Array, scale: Array) -> list[Array]:
    """Return the parameters of a simpler mixture, with one more batch for each candidate."""
    repeated = [np.full(len(scale), value) for value in simpler]
    values = []
    for old_weight, old_shape, old_scale in _batches(repeated):
        values += [old_weight * (1 - weight), old_shape, old_scale]
    return [*values, weight, shape, scale]


def weibull_mixture(components: int) -> LifeModel:
    """Return the mixture of so many Weibull batches, which are numbered by rising scale."""
    items = [str(number) for number in range(1, components + 1)]
    parameters = []
    for item in items:
        parameters += [
            Parameter("weight", high=1.0, item=item),
            Parameter("shape", item=item),
            Parameter("scale", TIME, item=item),
        ]
    return LifeModel(
        name="weibull_mixture",
        parameters=tuple(parameters),
        cumulative_hazard=mixture_cumulative_hazard,
        log_hazard=_log_hazard,
        log_density=mixture_log_density,
        mean=_mean,
        coordinates=partial(_coordinates, items),
        suggest=partial(_suggest, components) if components > 1 else None,
        start=partial(_start, components),
        scale="scale[1]",
        order_by="scale",
    )
