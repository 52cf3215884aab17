"""Estimates with confidence bounds of the kind that the user asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from relcore.inference.bootstrap import bootstrap_bounds
from relcore.inference.fit import Fit
from relcore.inference.profile import profile_bounds
from relcore.inference.quantities import Estimate, Level, Quantity
from relcore.inference.wald import wald
from relcore.samples.arrays import Array

Kind = Literal["wald", "profile", "bootstrap"]


@dataclass(frozen=True)
class Intervals:
    """How confidence bounds are to be made. Only the bootstrap uses `resamples` and `seed`."""

    kind: Kind
    level: Level
    resamples: int = 1000
    seed: int = 0


def estimate(fit: Fit, quantities: Sequence[Quantity], intervals: Intervals) -> list[Estimate]:
    """Return each quantity's estimate with its bounds.

    The standard errors are those of the delta method, whatever the kind of bounds.
    """
    level = intervals.level
    estimates = wald(fit, quantities, level)
    if intervals.kind == "wald" or not len(fit.group):
        return estimates
    if intervals.kind == "profile":
        bounds = profile_bounds(fit, quantities, level)
    else:
        bounds = bootstrap_bounds(fit, quantities, level, intervals.resamples, intervals.seed)
    return [
        _with_bounds(fit, wald_estimate, quantity_bounds, intervals)
        for wald_estimate, quantity_bounds in zip(estimates, bounds, strict=True)
    ]


def _with_bounds(fit: Fit, original: Estimate, bounds: Array, intervals: Intervals) -> Estimate:
    """Return the estimate with new bounds. A value that is fixed or not finite gets none."""
    is_free = str(original.name) not in fit.likelihood.fixed
    lower, upper = np.where(np.isfinite(original.value) & is_free, bounds, np.nan)
    bounded = replace(original, lower=lower, upper=upper, method=intervals.kind)
    return bounded.at_level(intervals.level)
