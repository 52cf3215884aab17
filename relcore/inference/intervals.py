"""Estimates with confidence bounds of the kind that the user asked for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import ndtri

from relcore.inference.bootstrap import bootstrap_bounds
from relcore.inference.fit import Fit
from relcore.inference.parameters import Parameter
from relcore.inference.profile import profile_bounds
from relcore.inference.quantities import Bounds, Estimate, Level, Quantity
from relcore.inference.wald import wald
from relcore.samples.arrays import Array, Mask

Kind = Literal["auto", "wald", "profile", "bootstrap"]

ENOUGH_FOR_WALD = 200
"""From this sample size on, each of Wald's 95% bounds is wrong less than about 3.5% of the time."""


@dataclass(frozen=True)
class Intervals:
    """How confidence bounds are to be made. Only the bootstrap uses `resamples` and `seed`."""

    kind: Kind
    level: Level
    resamples: int = 1000
    seed: int = 0


@np.errstate(all="ignore")
def estimate(fit: Fit, quantities: Sequence[Quantity], intervals: Intervals) -> list[Estimate]:
    """Return each quantity's estimate with its bounds.

    The standard errors are those of the delta method, whatever the kind of bounds.
    """
    estimates = wald(fit, quantities, intervals.level)
    if not len(fit.group):
        return estimates
    for bounds in _better_bounds(fit, quantities, intervals):
        if len(bounds.rows):
            pairs = zip(estimates, bounds.ends, strict=True)
            estimates = [_with_bounds(fit, figure, ends, bounds) for figure, ends in pairs]
    return [
        _with_outside_errors(fit, quantity, figure, intervals.level)
        if quantity.variants
        else figure
        for quantity, figure in zip(quantities, estimates, strict=True)
    ]


def _with_outside_errors(fit: Fit, quantity: Quantity, figure: Estimate, level: Level) -> Estimate:
    """Add, in quadrature, the doubt about the inputs that the likelihood takes as known."""
    values, link = fit.values, quantity.link
    changes = [one.linked(values) - other.linked(values) for one, other in quantity.variants]
    error = np.nan_to_num(np.linalg.norm(changes, axis=0) / 2, posinf=0.0)
    linked = quantity.rising_linked(values)

    def widened(bound: Array | None, side: float) -> Array | None:
        if bound is None:
            return None
        way = np.hypot(link.sign * link.forward(bound) - linked, ndtri(level.tail) * error)
        moved = quantity.from_rising_linked(linked + side * np.sign(0.5 - level.tail) * way)
        return np.where(np.isfinite(way), moved, bound)

    assert figure.std_error is not None
    std_error = np.hypot(figure.std_error, error * link.slope(link.sign * linked))
    lower, upper = widened(figure.lower, -1.0), widened(figure.upper, 1.0)
    return replace(figure, std_error=std_error, lower=lower, upper=upper)


def _better_bounds(
    fit: Fit, quantities: Sequence[Quantity], intervals: Intervals
) -> Iterator[Bounds]:
    level, every_row = intervals.level, np.arange(len(fit.group))
    if intervals.kind == "profile":
        yield Bounds(every_row, profile_bounds(fit, quantities, level), "profile")
    elif intervals.kind == "bootstrap":
        ends = bootstrap_bounds(fit, quantities, level, intervals.resamples, intervals.seed)
        yield Bounds(every_row, ends, "bootstrap")
    elif intervals.kind == "auto":
        yield from _cheapest_that_hold(fit, quantities, level)


def _cheapest_that_hold(fit: Fit, quantities: Sequence[Quantity], level: Level) -> Iterator[Bounds]:
    """Yield the model's own bounds where it has any, and a profile where Wald's fall short."""
    likelihood, is_short = fit.likelihood, wald_falls_short(fit)
    own = likelihood.own_bounds(fit.point, fit.covariance, fit.group, is_short, quantities, level)
    for bounds in own:
        is_short[bounds.rows] = False
        yield bounds
    if is_short.any():
        rows = np.flatnonzero(is_short)
        has_prior = likelihood.log_prior(fit.point[rows], fit.group[rows]) is not None
        ends = profile_bounds(fit.take(rows), quantities, level, modified=has_prior, direct=True)
        _close_at_limits(likelihood.parameters, quantities, ends)
        yield Bounds(rows, ends, "modified_profile" if has_prior else "profile")


def _close_at_limits(
    parameters: Sequence[Parameter], quantities: Sequence[Quantity], ends: Array
) -> None:
    """Where a parameter may take the end of its range, as a variance may 0, that is its bound."""
    closed = {parameter.key: parameter for parameter in parameters if parameter.closed}
    for quantity, of_quantity in zip(quantities, ends, strict=True):
        if parameter := closed.get(str(quantity.name)):
            of_quantity.clip(parameter.low, parameter.high, out=of_quantity)


def wald_falls_short(fit: Fit) -> Mask:
    """Say which estimates rest on few data, or have a parameter on a bound."""
    has_no_variance = np.einsum("bii->bi", fit.covariance) == 0
    is_on_bound = (has_no_variance & fit.likelihood.box.free[fit.group]).any(axis=1)
    is_small = fit.likelihood.sample_size[fit.group] < ENOUGH_FOR_WALD
    return (is_small | is_on_bound) & (fit.n_free > 0)


def _with_bounds(fit: Fit, original: Estimate, ends: Array, bounds: Bounds) -> Estimate:
    """Return the estimate with new bounds in some rows. What is fixed or not finite gets none."""
    is_free = str(original.name) not in fit.likelihood.fixed
    ends = np.where(np.isfinite(original.value[bounds.rows]) & is_free, ends, np.nan)

    def merged(old: Array | None, new: Array) -> Array | None:
        if old is None:
            return None
        old = old.copy()
        old[bounds.rows] = new
        return old

    method = np.full(len(fit.group), original.method, object)
    method[bounds.rows] = bounds.method
    lower, upper = merged(original.lower, ends[0]), merged(original.upper, ends[1])
    return replace(original, lower=lower, upper=upper, method=method)
