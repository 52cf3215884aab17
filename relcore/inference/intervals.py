"""Estimates with bounds of the kind that the user asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from relcore.inference.bootstrap import bootstrap_bounds
from relcore.inference.fit import Fit
from relcore.inference.profile import profile_bounds
from relcore.inference.quantities import Estimate, Level, Quantity
from relcore.inference.wald import wald
from relcore.samples.arrays import Mask

Kind = Literal["wald", "profile", "bootstrap"]


@dataclass(frozen=True)
class Intervals:
    kind: Kind
    level: Level
    resamples: int = 1000
    seed: int = 0


def estimate(fit: Fit, quantities: Sequence[Quantity], intervals: Intervals) -> list[Estimate]:
    """Standard errors are the delta method's, whatever the kind of bounds."""
    level = intervals.level
    estimates = wald(fit, quantities, level)
    if intervals.kind == "wald" or not len(fit.group):
        return estimates
    if intervals.kind == "profile":
        bounds = profile_bounds(fit, quantities, level)
    else:
        bounds = bootstrap_bounds(fit, quantities, level, intervals.resamples, intervals.seed)
    return [
        replace(each, lower=lower, upper=upper, method=intervals.kind).at_level(level)
        for each, (lower, upper) in zip(
            estimates, np.where(_uncertain(fit, estimates), bounds, np.nan), strict=True
        )
    ]


def _uncertain(fit: Fit, estimates: Sequence[Estimate]) -> Mask:
    free = [str(each.name) not in fit.likelihood.fixed for each in estimates]
    return (np.isfinite([each.value for each in estimates]) & np.array(free)[:, None])[:, None]
