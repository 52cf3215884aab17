"""Finding periods in which far too little failed, as when records are missing."""

from dataclasses import replace

import numpy as np
from scipy.special import pdtr

from relcore.models.calendar.dynamics import CANDIDATES
from relcore.models.calendar.filtering import Start, Window
from relcore.models.calendar.lexis import Counts
from relcore.models.calendar.mixtures import Mixture, weights
from relcore.models.calendar.tracking import filtered
from relcore.samples.arrays import Array, Mask
from relcore.samples.timeline import Periods

QUIET_SHARE = 1 / 3
BY_CHANCE = 1e-3
"""A quiet period has under that share of the failures expected, and less than this chance."""
LONGEST_GAP = 3
"""A lull of more months than this is taken for a real change, unless it is nearly empty."""
_NEARLY_EMPTY = 0.05
_PARTLY_QUIET = 2 / 3
_FEWEST_TO_JUDGE = 5.0
_MOST_GAPS = 12
_MOST_TESTED = 12
_PERIODS_BEFORE = 12
_WORST_LEFT_OUT = 3
_MOST_SWELLING = 1.5


def quiet_periods(groups: Counts, periods: Periods) -> Mask:
    """Say in which periods the groups together had far fewer failures than there should be."""
    is_quiet = np.zeros(len(periods), bool)
    first = 1
    groups = groups.until(len(periods))
    gaps = []
    for _ in range(_MOST_GAPS):
        lull = _next_lull(without_periods(groups, is_quiet), periods, first)
        if lull is None:
            break
        span, is_gap = lull
        is_quiet[span], first = is_gap, span.stop
        if is_gap:
            gaps.append(span)
    return is_quiet & ~_recurs_each_year(gaps, periods)


def without_periods(counts: Counts, is_missing: Mask) -> Counts:
    """Return the counts as if nothing had been watched in some of the first periods."""
    is_kept = np.ones(counts.failures.shape[-1], bool)
    is_kept[: len(is_missing)] = ~is_missing
    names = ("failures", "expected", "age_score", "age_information")
    return replace(counts, **{name: getattr(counts, name) * is_kept for name in names})


def _next_lull(groups: Counts, periods: Periods, first: int) -> tuple[slice, bool] | None:
    """Return the next run of quiet periods, and whether it looks like a gap in the records."""
    fleet = groups.sums()
    failures, expected = fleet.failures[0], fleet.expected[0]
    factor = _one_step_ahead(fleet, periods).collapsed()
    typical = np.exp(factor.mean[:, 0])
    unswollen = np.minimum(typical, _MOST_SWELLING * _calm_factor(failures, expected))
    is_low = (failures < QUIET_SHARE * unswollen * expected) & (failures.cumsum() > failures)
    for period in np.flatnonzero(is_low).tolist():
        if period < first:
            continue
        usual = typical[period] * expected
        is_over = np.r_[failures[period:] >= QUIET_SHARE * usual[period:], True]
        span = slice(period, period + int(is_over.argmax()))
        # In a small fleet, only several low periods in a row are beyond chance.
        tested = slice(period, min(span.stop, period + _MOST_TESTED))
        chances = factor[period].at_most(failures[tested].cumsum(), expected[tested].cumsum())
        is_by_chance = (chances * np.arange(1, len(chances) + 1) ** 2).min() >= BY_CHANCE
        if is_by_chance or _is_one_groups_doing(groups, period, typical[period]):
            continue
        is_short = (span.stop - span.start) * periods.months <= max(LONGEST_GAP, periods.months)
        is_gap = is_short or failures[span].sum() < _NEARLY_EMPTY * usual[span].sum()
        return _with_neighbours(span, groups, typical[max(period - 1, 1)], first), is_gap
    return None


def _calm_factor(failures: Array, expected: Array) -> Array:
    """Return for each period the factor of those before it, without their worst few.

    After a spike a return to that level is no lull, though the filter still expects more.
    """
    factors = np.full(len(failures), np.inf)
    watched = np.flatnonzero(expected > 0)
    for place in range(2 * _WORST_LEFT_OUT, len(watched)):
        before = watched[max(place - _PERIODS_BEFORE, 0) : place]
        calm = before[np.argsort(failures[before] / expected[before])[:-_WORST_LEFT_OUT]]
        factors[watched[place]] = (failures[calm].sum() + 0.5) / expected[calm].sum()
    return factors


def _with_neighbours(span: slice, groups: Counts, factor: float, first: int) -> slice:
    """Add the period on either side if it is clearly low too. Gaps do not keep to the calendar."""

    def is_low(period: int) -> bool:
        if not first <= period < groups.failures.shape[1]:
            return False
        failures, usual = _in_all_but_the_largest(groups, period, factor)
        return failures < _PARTLY_QUIET * usual and bool(pdtr(failures, usual) < 10 * BY_CHANCE)

    return slice(span.start - is_low(span.start - 1), span.stop + is_low(span.stop))


def _one_step_ahead(fleet: Counts, periods: Periods) -> Mixture:
    dynamics = CANDIDATES.within(len(periods) * periods.months)
    windows = [Window(period, np.ones(1)) for period in range(len(periods))]
    ahead = filtered(fleet, periods, dynamics, Start.untilted(1), windows)
    weight = weights(ahead.log_likelihood[:, 0], dynamics.prior, np.zeros(len(windows)))
    return Mixture(weight, ahead.mean[:, 0], ahead.variance[:, 0])


def _is_one_groups_doing(groups: Counts, period: int, factor: float) -> bool:
    """Say whether all but the largest group failed much as usual, as after a fix to that one."""
    failures, usual = _in_all_but_the_largest(groups, period, factor)
    return usual >= _FEWEST_TO_JUDGE and failures > usual / 2


def _in_all_but_the_largest(groups: Counts, period: int, factor: float) -> tuple[float, float]:
    """Return a period's failures and the usual number. Too small a rest is not taken alone."""
    usual: Array = factor * groups.expected[:, period]
    is_counted = np.arange(len(usual)) != usual.argmax()
    if usual[is_counted].sum() < _FEWEST_TO_JUDGE:
        is_counted[:] = True
    return float(groups.failures[is_counted, period].sum()), float(usual[is_counted].sum())


def _recurs_each_year(gaps: list[slice], periods: Periods) -> Mask:
    """Say which periods lie a year from another gap. If quiet themselves, they are a season."""
    year = round(12 / periods.months)
    place = np.arange(len(periods))
    recurs = np.zeros(len(periods), bool)
    for gap in gaps:
        if gap.stop - gap.start < year:
            for other_year in (place - year, place + year):
                recurs |= (gap.start <= other_year) & (other_year < gap.stop)
    return recurs
