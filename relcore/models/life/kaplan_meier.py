"""Reliability, quantiles and the mean life, read off the nonparametric survival curve."""

from collections.abc import Sequence

import numpy as np

from relcore.diagnostics import Code
from relcore.inference.links import LOG, LOG_HAZARD
from relcore.inference.parameters import TIME
from relcore.inference.quantities import Estimate, Level, Name
from relcore.inference.status import Diagnostics, Status
from relcore.inference.wald import wald_bounds
from relcore.models.life.fitting import screen
from relcore.models.life.turnbull import MOST_STEPS_WITH_ERRORS, SurvivalCurve, survival_curve
from relcore.samples.arrays import Array
from relcore.samples.lifetimes import Lifetimes

Figure = tuple[float, float, float, float]
"""A value, its standard error, and its lower and upper bounds."""

_NOTHING = (np.nan, np.nan, np.nan, np.nan)
_ABSENT = {
    "quantile": "A quantile is NULL where the curve does not fall that far, or does so between two inspections.",
    "mean_life": "The mean life is NULL unless the curve falls to 0 at known failure times.",
    "reliability": "Reliability is NULL past the last record, and between two inspections across which it falls.",
}


@np.errstate(all="ignore")
def kaplan_meier(
    sample: Lifetimes, times: Sequence[float], shares: Sequence[float], level: Level
) -> tuple[Diagnostics, list[Estimate]]:
    diagnostics = screen(sample)
    names = [Name("quantile", TIME, share) for share in shares]
    names += [Name("mean_life", TIME), *(Name("reliability", at=t) for t in times)]
    figures = np.full((len(names), 4, sample.n_groups), np.nan)
    for group in np.flatnonzero(diagnostics.usable).tolist():
        curve = survival_curve(sample, group)
        _remark(curve, sample, group, diagnostics)
        band = _band(curve, level)
        figures[:, :, group] = [
            *(_quantile(curve, band, share, sample.longest[group], level) for share in shares),
            _mean(curve, level),
            *(_reliability(curve, band, t, sample.longest[group]) for t in times),
        ]
    usable = np.flatnonzero(diagnostics.usable)
    return diagnostics, [
        Estimate(
            name, usable, value, error, lower, upper, None, "greenwood", _ABSENT[name.quantity]
        ).at_level(level)
        for name, (value, error, lower, upper) in zip(names, figures[:, :, usable], strict=True)
    ]


def _remark(curve: SurvivalCurve, sample: Lifetimes, group: int, diagnostics: Diagnostics) -> None:
    if not curve.converged:
        diagnostics.mark(group, Status.failed, "Turnbull's estimate did not converge.")
    elif np.isnan(curve.variance[np.isfinite(curve.hazard)]).any():
        diagnostics.note(
            group,
            Code.no_bounds,
            f"There are no bounds: Turnbull's curve is not unique or has over {MOST_STEPS_WITH_ERRORS:,} steps.",
        )
    if sample.entries.sizes[group] and _has_unwatched_ages(sample, group):
        diagnostics.note(
            group,
            Code.unwatched_ages,
            "At some ages no unit was under watch. The curve assumes no failure at those ages, and stays at 0 once "
            "all the units under watch have failed.",
        )


def _has_unwatched_ages(sample: Lifetimes, group: int) -> bool:
    entries = sample.entries.only(group)
    leaving = [part.only(group) for part in (sample.failures, sample.survivors, sample.intervals)]
    ages = np.concatenate([part.columns[-1] for part in leaving])
    order = np.argsort(ages)
    gone = np.r_[0.0, np.cumsum(np.concatenate([part.weight for part in leaving])[order])]
    yet_to_enter = np.cumsum(entries.weight[::-1])[::-1]
    return bool((gone[-1] - gone[np.searchsorted(ages[order], entries.time)] == yet_to_enter).any())


def _band(curve: SurvivalCurve, level: Level) -> Array:
    """The reliability figure before any step, then after each."""
    reliability, error = np.exp(-curve.hazard), np.sqrt(curve.variance)
    lower, upper = wald_bounds(np.log(curve.hazard), error / curve.hazard, LOG_HAZARD, level)
    return np.c_[
        [1.0, np.nan, np.nan, np.nan], np.array([reliability, reliability * error, lower, upper])
    ]


def _reliability(curve: SurvivalCurve, band: Array, t: float, longest: float) -> Figure:
    taken = int(np.searchsorted(curve.right, t, side="right"))
    if t > longest and band[0, taken] > 0:
        return _NOTHING
    if taken < len(curve.left) and curve.left[taken] < t:
        return np.nan, np.nan, band[2, taken + 1], band[3, taken]
    return tuple(band[:, taken])


def _quantile(
    curve: SurvivalCurve, band: Array, share: float, longest: float, level: Level
) -> Figure:
    """Its bounds are the ages at which the curve's own bounds fall to the level."""

    def first_below(reliability: Array, times: Array, margin: float = 1e-12) -> float:
        below = np.flatnonzero(reliability[1:] <= 1 - share + margin)
        return times[below[0]] if len(below) else np.nan

    known = np.where(curve.left == curve.right, curve.right, np.nan)
    # Where the curve runs exactly along the level, take the middle of that stretch.
    reaches, leaves = first_below(band[0], known), first_below(band[0], known, -1e-12)
    value = (reaches + (leaves if band[0, -1] < 1 - share - 1e-12 else longest)) / 2
    lower = (
        first_below(np.fmin(band[2], band[0]), curve.left) if np.isfinite(band[2]).any() else np.nan
    )
    # Greenwood's band starts at the first failure. Before it, few units may not show that so many survive.
    at_risk = np.expm1(curve.hazard[0]) / curve.variance[0]
    if lower <= curve.left[0] and not level.tail ** (1 / at_risk) > 1 - share:
        lower = 0.0
    return value, np.nan, lower, first_below(band[3], curve.right)


def _mean(curve: SurvivalCurve, level: Level) -> Figure:
    if np.isfinite(curve.hazard[-1]) or (curve.left < curve.right).any():
        return _NOTHING
    areas = np.diff(curve.right, prepend=0.0) * np.exp(-np.r_[0.0, curve.hazard[:-1]])
    beyond = np.cumsum(areas[::-1])[::-1]
    error = np.sqrt((beyond[1:] ** 2 * np.diff(curve.variance[:-1], prepend=0.0)).sum()) or np.nan
    lower, upper = wald_bounds(np.log(beyond[0]), error / beyond[0], LOG, level)
    return beyond[0], error, float(lower), float(upper)
