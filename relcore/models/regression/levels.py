"""What the likelihoods of accelerated time share: each level's lives are a group of their own."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from relcore.models.regression.accelerated_time import INTERCEPT
from relcore.models.regression.covariates import Design
from relcore.samples.arrays import Array, Ints
from relcore.samples.frequency import batch_sizes
from relcore.samples.lifetimes import Lifetimes

# Least squares leaves out a direction that the failures show less clearly than this.
LEAST_SINGULAR_SHARE = 1e-6


def by_level(sample: Lifetimes, n_levels: int) -> Lifetimes:
    """Return the same lives with a group for each level of each group."""
    assert sample.level is not None
    group = sample.group.astype(np.intp) * n_levels + sample.level
    return replace(sample, group=group, n_groups=sample.n_groups * n_levels, level=None)


def cells(group: Ints, n_levels: int) -> Ints:
    """Return the groups of `by_level` that each of these groups has become, one after another."""
    return (group[:, None] * n_levels + np.arange(n_levels)).ravel()


def blocks(n_points: int, n_levels: int) -> Iterator[slice]:
    """Yield stretches of a batch of points whose cells fit in memory."""
    first = 0
    for size in batch_sizes(n_points, n_levels):
        yield slice(first, first + size)
        first += size


@dataclass(frozen=True)
class Line:
    """A least-squares line through the failures' log times, and well-scaled ways to move it."""

    coefficients: Array
    """These start with the intercept. A fixed one has its value."""
    log_life: Array
    """This is the line at each level."""
    middle: Array
    """This is the failures' mean x, about which the line turns."""
    unscale: Array
    """This matrix takes scaled moves to moves of the coefficients."""
    features: Array
    """This gives the effect of each scaled move at each level."""


def line_through(levels: Lifetimes, design: Design, fixed: Mapping[str, float]) -> Line:
    """Fit the line to one group's lives, which are given `by_level`."""
    parameters = [INTERCEPT, *design.parameters]
    is_free = np.array([parameter.key not in fixed for parameter in parameters])
    terms = np.c_[np.ones(design.n_levels), design.x]
    n_failures = levels.n_failures
    middle = np.zeros(design.x.shape[1])
    if is_free[0]:
        middle = np.average(design.x, axis=0, weights=n_failures)
    reach = np.maximum(np.abs(design.x - middle).max(axis=0), 1e-300)
    unscale = np.diag(1 / np.r_[1.0, reach]) * is_free
    unscale[0, 1:] = -middle * np.diag(unscale)[1:]
    features = terms @ unscale

    held = np.array([fixed.get(parameter.key, 0.0) for parameter in parameters])
    total_log_time = sum(
        part.reduce(np.add, part.weight * np.log(part.columns[-1]), 0.0)
        for part in (levels.failures, levels.intervals)
    )
    failed = n_failures > 0
    residual = (total_log_time / n_failures - (terms @ held + design.offset))[failed]
    root_weight = np.sqrt(n_failures[failed])
    weighted = features[failed] * root_weight[:, None]
    move = np.linalg.lstsq(weighted, residual * root_weight, LEAST_SINGULAR_SHARE)[0]
    coefficients = held + unscale @ move
    return Line(coefficients, terms @ coefficients + design.offset, middle, unscale, features)
