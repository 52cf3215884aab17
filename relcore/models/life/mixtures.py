"""Mixed populations: batches with Weibull lives of their own, or a share of units that never fail."""

import math
from collections.abc import Mapping, Sequence
from functools import partial, reduce

import numpy as np
from scipy.special import gamma

from relcore.inference.parameters import TIME, Limits, Parameter, fixed_values
from relcore.inference.space import Coordinate, linear_coordinate, log_coordinate, share_coordinate
from relcore.models.life.model import LifeModel
from relcore.models.life.starting_values import StartingValues, rough_mean
from relcore.models.life.weibull_terms import STEEPEST, log_uniform, power, shape_coordinate
from relcore.samples.arrays import Array, Ints
from relcore.samples.lifetimes import Lifetimes


def _batches(values: Sequence[Array]) -> list[tuple[Array, Array, Array]]:
    return list(zip(values[::3], values[1::3], values[2::3], strict=True))


def _log_sum(terms: Sequence[Array]) -> Array:
    top = np.maximum(reduce(np.maximum, terms), -1e300)
    return top + np.log(sum(np.exp(each - top) for each in terms))


def _cumulative_hazard(weights: Sequence[Array], hazards: Sequence[Array | float]) -> Array:
    pairs = list(zip(weights, hazards, strict=True))
    failed = -sum(weight * np.expm1(-hazard) for weight, hazard in pairs)
    return np.where(
        failed < 0.5,
        -np.log1p(-failed),
        -_log_sum([np.log(weight) - hazard for weight, hazard in pairs]),
    )


def mixture_hazard(t: Array, *values: Array) -> Array:
    return _cumulative_hazard(
        values[::3], [power(t, shape, scale) for _, shape, scale in _batches(values)]
    )


def mixture_log_density(t: Array, *values: Array) -> Array:
    log_time, terms = np.log(t), []
    for weight, shape, scale in _batches(values):
        z = shape * (log_time - np.log(scale))
        terms.append(np.log(weight * shape) + z - np.exp(z))
    return _log_sum(terms) - log_time


def _weight_coordinates(keys: Sequence[str], limits: Limits) -> list[Coordinate]:
    """Each free weight takes part of what the earlier ones left; the last takes the rest, and has no freedom."""
    fixed = fixed_values(limits)
    free = [key for key in keys if key not in fixed]
    ends = {key: np.clip(limits.get(key, (0.0, 1.0)), 0.0, 1.0) for key in free}
    # The user's limits may well be met, so they lie where the logit is not yet flat.
    reach = 2.0 if any(key in limits for key in free) else 25.0
    part = share_coordinate(reach)

    def axis(key: str) -> Coordinate:
        earlier, later = (
            [*(set(keys) - set(free)), *free[: free.index(key)]],
            free[free.index(key) + 1 :],
        )

        def room(known: Mapping[str, Array]) -> tuple[Array, Array]:
            left = 1.0 - sum((known[other] for other in sorted(earlier)), np.array(0.0))
            low = np.maximum(ends[key][0], left - sum(ends[other][1] for other in later))
            return low, np.minimum(
                ends[key][1], left - sum(ends[other][0] for other in later)
            ) - low

        def to_value(x: Array, known: Mapping[str, Array], group: Ints) -> Array:
            low, span = room(known)
            return low + span * part.to_value(x, known, group).clip(0, 1)

        def to_working(value: Array, known: Mapping[str, Array], group: Ints) -> Array:
            low, span = room(known)
            return part.to_working(((value - low) / span).clip(0, 1), known, group)

        return Coordinate(to_value, to_working, None, (-reach, reach) if later else (0.0, 0.0))

    return [axis(key) if key in free else linear_coordinate(1.0, *limits[key]) for key in keys]


def _mixture_coordinates(
    items: Sequence[str], sample: Lifetimes, limits: Limits
) -> list[Coordinate]:
    weights = _weight_coordinates([f"weight[{item}]" for item in items], limits)
    return [
        axis
        for item, weight in zip(items, weights, strict=True)
        for axis in (
            weight,
            shape_coordinate(f"shape[{item}]", limits),
            log_coordinate(sample.longest, *limits.get(f"scale[{item}]", ())),
        )
    ]


def _batch_of(scene: StartingValues, first: Array, last: Array) -> tuple[Array, Array]:
    """The Weibull of the failures between two ranks."""
    early, typical, late = (
        scene.age(first + share * (last - first)) for share in (0.1, 0.632, 0.9)
    )
    return (3.08 / np.log(late / early).clip(1e-9)).clip(0.1, STEEPEST), typical


def _mixture_suggest(
    count: int, scene: StartingValues, rng: np.random.Generator
) -> list[list[Array]]:
    size = 100 * count
    cuts = np.r_[
        np.zeros((1, size)),
        np.sort(rng.beta(0.7, 0.7, (count - 1, size)), axis=0),
        np.ones((1, size)),
    ]
    failed = scene.failed_share ** rng.random(size)
    sliced = []
    for place in range(count):
        blur = 0.3 * rng.random((2, size)) ** 2
        shape, scale = _batch_of(
            scene, (cuts[place] - blur[0]).clip(0), (cuts[place + 1] + blur[1]).clip(max=1)
        )
        weight = (cuts[place + 1] - cuts[place]) * failed
        if place == count - 1:  # The survivors belong to the longest-lived batch.
            weight, scale = (
                weight + 1 - failed,
                scale * (scene.failed_share ** -rng.random(size)) ** (1 / shape),
            )
        sliced += [weight, shape, scale]
    simpler = scene.best_of(weibull_mixture(count - 1)) if count > 1 else None
    if not simpler:
        return [sliced]

    def added(weight: Array, shape: Array, scale: Array) -> list[Array]:
        kept = [
            np.full(len(scale), value) * (1 - weight if place % 3 == 0 else 1)
            for place, value in enumerate(simpler)
        ]
        return [*kept, weight, shape, scale]

    ages, one = np.tile(scene.some_failure_ages(250, rng), 2), 1 / scene.sample.n_units[0]
    few = np.minimum(
        one * np.repeat([1.0, 3.0], len(ages) // 2) * max(1.0, len(scene.failures) / 500), 0.3
    )
    first = rng.random(size)
    last = np.minimum(first + log_uniform(rng, 0.01, 1, size), 1)
    broad = added(
        (last - first) * scene.failed_share * rng.uniform(0.1, 0.7, size),
        *_batch_of(scene, first, last),
    )
    return [sliced, added(few, np.full(len(ages), STEEPEST), ages), broad]


def weibull_mixture(components: int) -> LifeModel:
    items = [str(item + 1) for item in range(components)]
    return LifeModel(
        name="weibull_mixture",
        parameters=tuple(
            parameter
            for item in items
            for parameter in (
                Parameter("weight", high=1.0, item=item),
                Parameter("shape", item=item),
                Parameter("scale", TIME, item=item),
            )
        ),
        cumulative_hazard=mixture_hazard,
        log_hazard=lambda t, *values: mixture_log_density(t, *values) + mixture_hazard(t, *values),
        log_density=mixture_log_density,
        mean=lambda *values: sum(
            weight * scale * gamma(1 + 1 / shape) for weight, shape, scale in _batches(values)
        ),
        coordinates=partial(_mixture_coordinates, items),
        suggest=partial(_mixture_suggest, components) if components > 1 else None,
        start=lambda sample: (
            [np.ones(sample.n_groups), np.ones(sample.n_groups), rough_mean(sample)] * components
        ),
        scale="scale[1]",
        order_by="scale",
    )


def limited_hazard(t: Array, fraction: Array, shape: Array, scale: Array) -> Array:
    return _cumulative_hazard([fraction, 1 - fraction], [power(t, shape, scale), 0.0])


def _limited_suggest(scene: StartingValues, rng: np.random.Generator) -> list[list[Array]]:
    fraction = scene.failed_share ** rng.uniform(0, 1.1, 300)
    shape, scale = _batch_of(scene, np.zeros(300), np.ones(300))
    shape = shape * log_uniform(rng, 0.4, 2, 300)
    return [
        [
            fraction,
            shape,
            scale * ((fraction / scene.failed_share) ** rng.uniform(0.5, 1.5, 300)) ** (1 / shape),
        ]
    ]


LIMITED_WEIBULL = LifeModel(
    name="limited_weibull",
    parameters=(
        Parameter("fraction", high=1.0, closed=True),
        Parameter("shape"),
        Parameter("scale", TIME),
    ),
    cumulative_hazard=limited_hazard,
    log_hazard=lambda t, *values: mixture_log_density(t, *values) + limited_hazard(t, *values),
    log_density=mixture_log_density,
    quantile=lambda share, fraction, shape, scale: np.where(
        share < fraction, scale * (-np.log1p(-share / fraction)) ** (1 / shape), np.nan
    ),
    mean=lambda fraction, shape, scale: np.where(
        fraction == 1, scale * gamma(1 + 1 / shape), np.nan
    ),
    coordinates=lambda sample, limits: [
        log_coordinate(1.0, *np.minimum(limits.get("fraction", (0.0, 1.0)), 1.0)),
        shape_coordinate("shape", limits, 0.0, math.inf),
        log_coordinate(sample.longest, *limits.get("scale", ())),
    ],
    suggest=_limited_suggest,
)
