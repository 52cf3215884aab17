"""Reliability, quantiles and the mean life, read off the nonparametric survival curve."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relcore.diagnostics import Code
from relcore.inference.links import LOG, LOG_HAZARD
from relcore.inference.parameters import TIME
from relcore.inference.quantities import Estimate, Level, Name
from relcore.inference.rowwise import ONLY
from relcore.inference.status import Diagnostics, Status
from relcore.inference.wald import wald_bounds
from relcore.models.life.collapse import last_working
from relcore.models.life.fitting import screen
from relcore.models.life.turnbull import MOST_STEPS_WITH_ERRORS, SurvivalCurve, survival_curve
from relcore.samples.arrays import Array, Ints
from relcore.samples.lifetimes import Lifetimes

# A reliability that is this close to a level runs along it.
_ROUNDING = 1e-12

_ABSENT = {
    "quantile": (
        "A quantile is NULL where the curve does not fall that far, "
        "or does so between two inspections."
    ),
    "mean_life": "The mean life is NULL unless the curve falls to 0 at known failure times.",
    "reliability": (
        "Reliability is NULL past the last record, "
        "and between two inspections across which it falls."
    ),
}


class _CurveEstimate(NamedTuple):
    """One figure of one group's curve. Whatever does not exist is NaN."""

    value: float = np.nan
    std_error: float = np.nan
    lower: float = np.nan
    upper: float = np.nan


class _PointwiseBand(NamedTuple):
    """The reliability with its error and bounds: before any step of the curve, then after each."""

    reliability: Array
    std_error: Array
    lower: Array
    upper: Array


@np.errstate(all="ignore")
def kaplan_meier(
    sample: Lifetimes, times: Sequence[float], shares: Sequence[float], level: Level
) -> tuple[Diagnostics, list[Estimate]]:
    """Return each group's diagnostics, and its quantiles, mean life and reliabilities."""
    sample = sample.as_recorded
    diagnostics = screen(sample)
    names = _names(times, shares)
    figures = np.full((len(names), len(_CurveEstimate._fields), sample.n_groups), np.nan)
    for group in np.flatnonzero(diagnostics.usable).tolist():
        curve, longest = believable_curve(sample, group, diagnostics)
        if not len(curve.left):
            continue
        is_watched_from_new = not sample.entries.sizes[group]
        figures[:, :, group] = _read_off(curve, longest, is_watched_from_new, times, shares, level)

    usable = np.flatnonzero(diagnostics.usable)
    return diagnostics, _estimates(names, figures[:, :, usable], usable, level, "greenwood")


@np.errstate(all="ignore")
def curve_estimates(
    curve: SurvivalCurve,
    longest: float,
    is_watched_from_new: bool,
    times: Sequence[float],
    shares: Sequence[float],
    level: Level,
) -> list[Estimate]:
    """Return the same figures of any single curve with steps, such as a unit's in a Cox fit."""
    names = _names(times, shares)
    figures = np.full((len(names), len(_CurveEstimate._fields)), np.nan)
    if len(curve.left):
        figures[:] = _read_off(curve, longest, is_watched_from_new, times, shares, level)
    return _estimates(names, figures[:, :, None], ONLY, level, "wald")


def believable_curve(
    sample: Lifetimes, group: int, diagnostics: Diagnostics
) -> tuple[SurvivalCurve, float]:
    """Return one group's curve as far as it can be believed, and the age at which it ends."""
    curve = survival_curve(sample, group)
    _diagnose(curve, sample, group, diagnostics)
    return _believable_part(curve, sample, group, diagnostics)


def _names(times: Sequence[float], shares: Sequence[float]) -> list[Name]:
    return [
        *(Name("quantile", TIME, share) for share in shares),
        Name("mean_life", TIME),
        *(Name("reliability", at=t) for t in times),
    ]


def _read_off(
    curve: SurvivalCurve,
    longest: float,
    is_watched_from_new: bool,
    times: Sequence[float],
    shares: Sequence[float],
    level: Level,
) -> list[_CurveEstimate]:
    band = _pointwise_band(curve, level, is_watched_from_new)
    return [
        *(_quantile(curve, band, share, longest, level) for share in shares),
        _mean(curve, level),
        *(_reliability(curve, band, t, longest) for t in times),
    ]


def _estimates(
    names: Sequence[Name], figures: Array, group: Ints, level: Level, method: str
) -> list[Estimate]:
    estimates = []
    for name, (value, error, lower, upper) in zip(names, figures, strict=True):
        absent = _ABSENT[name.quantity]
        estimate = Estimate(name, group, value, error, lower, upper, None, method, absent)
        estimates.append(estimate.at_level(level))
    return estimates


def _diagnose(
    curve: SurvivalCurve, sample: Lifetimes, group: int, diagnostics: Diagnostics
) -> None:
    """Record what the reader must know of one group's curve."""
    if not curve.converged:
        diagnostics.mark(group, Status.failed, "Turnbull's estimate did not converge.")
    elif np.isnan(curve.variance[np.isfinite(curve.hazard)]).any():
        diagnostics.note(
            group,
            Code.no_bounds,
            "There are no bounds: Turnbull's curve is not unique or has over "
            f"{MOST_STEPS_WITH_ERRORS:,} steps.",
        )
    if curve.start:
        diagnostics.note(
            group,
            Code.unwatched_ages,
            f"So few units were under watch before age {curve.start:g} that they would decide the "
            "whole curve. It takes none to have failed by then; none is known to have.",
        )
    if sample.entries.sizes[group] and _has_unwatched_ages(sample, group):
        diagnostics.note(
            group,
            Code.unwatched_ages,
            "At some ages no unit was under watch. The curve assumes no failure at those ages.",
        )


def _believable_part(
    curve: SurvivalCurve, sample: Lifetimes, group: int, diagnostics: Diagnostics
) -> tuple[SurvivalCurve, float]:
    """Return the curve and its last age, short of a fall to 0 that later entrants contradict."""
    falls_to_zero = np.isinf(curve.hazard[-1]) and sample.entries.sizes[group]
    if not falls_to_zero or last_working(sample.only(group))[0] <= curve.right[-1]:
        return curve, sample.longest[group]
    message = (
        f"All the units under watch had failed by age {curve.right[-1]:g}, yet later entrants "
        "outlived it. The curve is unknown from there on: use a life model."
    )
    if len(curve.left) == 1:
        diagnostics.mark(group, Status.not_identifiable, message)
    else:
        diagnostics.note(group, Code.unwatched_ages, message)
    steps = (curve.left, curve.right, curve.hazard, curve.variance)
    left, right, hazard, variance = (column[:-1] for column in steps)
    return SurvivalCurve(left, right, hazard, variance), np.nextafter(curve.left[-1], 0)


def _has_unwatched_ages(sample: Lifetimes, group: int) -> bool:
    """Return whether the risk set was empty just before some unit's entry."""
    entries = sample.entries.only(group)
    exits = [table.only(group) for table in (sample.failures, sample.survivors, sample.intervals)]
    ages = np.concatenate([table.columns[-1] for table in exits])
    weight = np.concatenate([table.weight for table in exits])
    order = np.argsort(ages)
    gone = np.r_[0.0, np.cumsum(weight[order])]
    yet_to_leave = gone[-1] - gone[np.searchsorted(ages[order], entries.time)]
    yet_to_enter = np.cumsum(entries.weight[::-1])[::-1]
    return bool((yet_to_leave == yet_to_enter).any())


def _pointwise_band(
    curve: SurvivalCurve, level: Level, is_watched_from_new: bool
) -> _PointwiseBand:
    """Return the curve with Greenwood's errors, and bounds on the log(−log) scale."""
    reliability = np.exp(-curve.hazard)
    hazard_error = np.sqrt(curve.variance)
    lower, upper = wald_bounds(np.log(curve.hazard), hazard_error / curve.hazard, LOG_HAZARD, level)
    after_steps = np.array([reliability, reliability * hazard_error, lower, upper])
    when_new = [1.0, np.nan, np.nan, np.nan]
    if is_watched_from_new:
        # At least those at risk at the first step have all survived: a success run.
        when_new[2:] = level.tail ** (1 / _first_at_risk(curve)), 1.0
    return _PointwiseBand(*np.c_[when_new, after_steps])


def _first_at_risk(curve: SurvivalCurve) -> float:
    """Return the units at risk at the first step, or as many as its variance is worth."""
    return np.expm1(curve.hazard[0]) / curve.variance[0]


def _reliability(
    curve: SurvivalCurve, band: _PointwiseBand, t: float, longest: float
) -> _CurveEstimate:
    """Return the reliability at t. Within a step of unknown age, it has only bounds."""
    n_steps = int(np.searchsorted(curve.right, t, side="right"))
    if t > longest and band.reliability[n_steps] > 0:
        return _CurveEstimate()
    if n_steps < len(curve.left) and curve.left[n_steps] < t:
        return _CurveEstimate(lower=band.lower[n_steps + 1], upper=band.upper[n_steps])
    return _CurveEstimate(*(column[n_steps] for column in band))


def _quantile(
    curve: SurvivalCurve, band: _PointwiseBand, share: float, longest: float, level: Level
) -> _CurveEstimate:
    """Return the age by which this share has failed.

    Its bounds are the ages at which the curve's own bounds fall to that level (Brookmeyer and
    Crowley, 1982).
    """
    target = 1 - share

    def first_below(reliability: Array, ages: Array, margin: float = _ROUNDING) -> float:
        below = np.flatnonzero(reliability[1:] <= target + margin)
        return ages[below[0]] if len(below) else np.nan

    # Where the curve runs exactly along the level, the quantile is the middle of that stretch.
    known_ages = np.where(curve.left == curve.right, curve.right, np.nan)
    reaches = first_below(band.reliability, known_ages)
    leaves = longest
    if band.reliability[-1] < target - _ROUNDING:
        leaves = first_below(band.reliability, known_ages, -_ROUNDING)

    lower = np.nan
    if np.isfinite(band.lower).any():
        lower = first_below(np.fmin(band.lower, band.reliability), curve.left)
    # Greenwood's band starts at the first failure. Before it, a few units may be too few to show
    # that so many survive.
    if lower <= curve.left[0] and not level.tail ** (1 / _first_at_risk(curve)) > target:
        lower = 0.0
    upper = first_below(band.upper, curve.right)
    return _CurveEstimate((reaches + leaves) / 2, lower=lower, upper=upper)


def _mean(curve: SurvivalCurve, level: Level) -> _CurveEstimate:
    """Return the area under the curve, if that falls to 0 by steps at known ages."""
    if np.isfinite(curve.hazard[-1]) or (curve.left < curve.right).any():
        return _CurveEstimate()
    reliability_before_step = np.exp(-np.r_[0.0, curve.hazard[:-1]])
    areas = np.diff(curve.right, prepend=0.0) * reliability_before_step
    area_beyond = np.cumsum(areas[::-1])[::-1]
    mean = area_beyond[0]
    step_variances = np.diff(curve.variance[:-1], prepend=0.0)
    error = np.sqrt((area_beyond[1:] ** 2 * step_variances).sum()) or np.nan
    lower, upper = wald_bounds(np.log(mean), error / mean, LOG, level)
    return _CurveEstimate(mean, error, float(lower), float(upper))
