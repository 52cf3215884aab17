"""The calendar's factor on each group's hazard in the time ahead, and the record of its bounds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relcore.decisions.fleet import Fleet, Scenario
from relcore.decisions.forecast import Factor
from relcore.inference.quantities import Level
from relcore.models.calendar.drift import CountSeries, Drift, drift
from relcore.models.calendar.dynamics import CANDIDATES, STEADY, Dynamics
from relcore.models.calendar.filtering import Window
from relcore.models.calendar.lexis import Counts, counts, lexis_table
from relcore.models.calendar.mixtures import Mixture
from relcore.models.calendar.quiet import quiet_periods, without_periods
from relcore.samples.arrays import Array, Mask
from relcore.samples.timeline import MONTH_DAYS, Periods, Timeline

MOST_MONTHS_BACK = 360
MOST_MONTHS_AHEAD = 60
"""Over a longer horizon, the factor is taken to be its average over this many months."""
BACK_TESTS = 12
MOST_BACK_TESTED = 3
"""Only this many of the first horizons are back-tested."""
FACTOR_DRAWS = 800

_BACK_TEST_DRAWS = 200
_COURSE_STEPS = 5
"""The age model's failures are found at this many times ahead, and spread evenly between them."""
_FEW_DRAWS = 16
_FARTHEST_LOG = 20.0
_SURE = 1e-8
"""A log factor that varies by less than this is known."""


class Member(NamedTuple):
    """One group under one of its models."""

    group: int
    fleet: Fleet
    scenario: Scenario
    is_chosen: bool
    has_fitted_shape: bool


class BackTestRecord(NamedTuple):
    """How often the bounds would have held in the latest spans of so many months."""

    months: int
    n_tests: int
    n_held: int


@dataclass(frozen=True)
class Factors:
    """The calendar of some series: of the members, or of the whole fleet."""

    series: CountSeries
    drift: Drift
    horizons: Sequence[float]
    back_tests: Sequence[Window]
    """The drift has a window for each of these, and then one for each horizon."""
    ahead: Mixture
    """This is the factor by horizon and series."""
    if_fallen: Mixture | None
    """If the latest months are too quiet, this is the factor for the case that they are right."""
    is_missing: Mask

    def factor(self, series: int, horizon: float, has_fallen: bool = False) -> Factor:
        ahead = self.if_fallen if has_fallen and self.if_fallen else self.ahead
        mixture = ahead[self.horizons.index(horizon), series]
        whole = mixture.collapsed()
        mean, variance = float(whole.mean[0]), float(whole.variance[0])
        draws = mixture.factors(FACTOR_DRAWS) if variance > _SURE else None
        return Factor(float(np.exp(mean)), draws)

    def record(self, series: int, months: int, level: Level) -> BackTestRecord:
        """Return how the bounds did, for the units that really ran in each span."""
        failures = self.series.counts.failures[series]
        expected = self.series.counts.expected[series]
        n_tests = n_held = 0
        for place, window in enumerate(self.back_tests):
            before = slice(window.first)
            has_basis = failures[before].any() and np.count_nonzero(expected[before]) > 1
            is_known = expected[window.periods].any() and not self.is_missing[window.periods].any()
            if len(window.shares) != months or not (has_basis and is_known):
                continue
            factors = self.drift.factor[place, series].factors(_BACK_TEST_DRAWS)
            counted = failures[window.periods].sum() - np.array([[0], [1]])
            variance = self.drift.steady_variance[place, series]
            about_one = Mixture(weight=np.ones(1), mean=np.zeros(1), variance=variance)
            mean = expected[window.periods].sum() * factors
            up_to, below = about_one.at_most(counted, mean).mean(axis=1)
            is_too_few = level.has_lower and up_to < level.tail
            is_too_many = level.has_upper and below >= 1 - level.tail
            n_tests += 1
            n_held += not (is_too_few or is_too_many)
        return BackTestRecord(months, n_tests, n_held)


@dataclass(frozen=True)
class Calendar:
    """The months of a dated fleet, back from the end of its records and ahead of it."""

    members: Sequence[Member]
    timeline: Timeline
    earliest: float
    horizons: Sequence[float]
    n_asked: int
    """The user has asked for this many of the first horizons. The others are for the charts."""
    moves: bool
    """If this is false, the factor is 1 throughout, and only the record is of use."""

    @cached_property
    def past(self) -> Periods:
        return self.timeline.months_back(self.earliest, MOST_MONTHS_BACK)

    def months(self, horizon: float) -> int:
        """Return the whole number of months with which a horizon is back-tested."""
        return max(round(self._in_months(horizon)), 1)

    def _in_months(self, horizon: float) -> float:
        return horizon * self.timeline.unit_days / MONTH_DAYS

    @cached_property
    def _n_ahead(self) -> int:
        months = np.ceil(self._in_months(max(self.horizons)) - 1e-9)
        return int(np.clip(months, 1, MOST_MONTHS_AHEAD))

    @cached_property
    def _periods(self) -> Periods:
        ahead = self.timeline.end + MONTH_DAYS * np.arange(1, self._n_ahead + 1)
        return replace(self.past, edges=np.r_[self.past.edges, ahead])

    @cached_property
    def _series(self) -> CountSeries:
        members = self.members
        by_member, by_month = zip(*map(self._months_of, members), strict=True)
        return CountSeries(
            Counts.stacked(by_member),
            np.array(by_month),
            np.array([member.group for member in members]),
            np.array([member.is_chosen for member in members]),
            np.array([member.has_fitted_shape for member in members]),
        )

    @np.errstate(all="ignore")
    def _months_of(self, member: Member) -> tuple[Counts, Array]:
        """Return a member's counts, past and to come, and the log of its mean hazard in each."""
        # The first month takes in all that came before it, and is then left out as if missing.
        edges = np.r_[min(self.earliest - 1, self.past.edges[0]), self.past.edges[1:]]
        parts = member.fleet.past()
        tables = [lexis_table(part.spells, replace(self.past, edges=edges)) for part in parts]
        by_cell = [
            t.expected(part.cumulative_hazard) for t, part in zip(tables, parts, strict=True)
        ]
        past = counts(tables, by_cell)

        month = MONTH_DAYS / self.timeline.unit_days
        course = self._course(member)
        latest = np.concatenate([cells[-1] for cells in by_cell])
        log_ages = np.concatenate([table.log_ages for table in tables])
        typical_age = np.exp(np.average(log_ages, weights=latest + 1e-300))
        time_ahead = month * np.arange(1, self._n_ahead + 1)
        log_age = past.log_age[-1] + np.log1p(time_ahead / typical_age).clip(max=1.0)
        nothing = np.zeros(self._n_ahead)
        both = past.followed_by(Counts(nothing, course, log_age, nothing, nothing))

        running = nothing + sum(part.spells.running_at(self.timeline.end) for part in parts)
        if np.isfinite(member.fleet.most_failures(member.scenario)):
            running -= np.cumsum(course) - course / 2
        exposure = sum(table.exposure.sum(axis=1) for table in tables)
        return both, log_hazards(both, np.r_[exposure, month * running], len(self.past))

    def _course(self, member: Member) -> Array:
        """Return about how many of the units in service fail in each month ahead, by age alone."""
        fleet = member.fleet
        month = MONTH_DAYS / self.timeline.unit_days
        if not fleet.in_service:
            return np.zeros(self._n_ahead)
        best = fleet.best.thinned(_FEW_DRAWS)
        months = np.unique(np.ceil(np.geomspace(1, self._n_ahead, _COURSE_STEPS) - 1e-9))
        scenarios = (Scenario(month * n, member.scenario.replace) for n in months.tolist())
        ones = np.ones(len(best))
        failures = [
            fleet.failures(best, ones, one, rough=True)[0] @ best.weight for one in scenarios
        ]
        by_month = np.diff(np.interp(np.arange(self._n_ahead + 1), [0, *months], [0, *failures]))
        return np.nan_to_num(by_month, posinf=0.0).clip(0)

    @cached_property
    def is_quiet(self) -> Mask:
        """This says in which months of the past the records seem to be missing."""
        is_quiet = np.zeros(len(self.past), bool)
        if self.moves:
            chosen = self._series.counts.take(self._series.is_chosen)
            is_quiet = quiet_periods(without_periods(chosen, self._is_cut_off), self.past)
        return is_quiet

    @cached_property
    def _is_cut_off(self) -> Mask:
        return (np.arange(len(self.past)) == 0) & (self.earliest < self.past.edges[0])

    @cached_property
    def of_members(self) -> Factors:
        return self._factors(self._series)

    @cached_property
    def of_fleet(self) -> Factors:
        """The factors of all groups together, as a single series."""
        every_group = np.ones((1, self._series.is_chosen.sum()), bool)
        return self._factors(self._series.sums(every_group))

    @cached_property
    def _dynamics(self) -> Dynamics:
        if self.moves:
            return CANDIDATES.within(len(self.past) - 1)
        return CANDIDATES.take(np.arange(len(CANDIDATES)) == STEADY)

    @cached_property
    def back_tested(self) -> Sequence[float]:
        return self.horizons[: min(self.n_asked, MOST_BACK_TESTED)]

    def _factors(self, series: CountSeries) -> Factors:
        n_past = len(self.past)
        back_tests = []
        ahead = []
        for months in dict.fromkeys(map(self.months, self.back_tested)):
            firsts = range(n_past - months, 1, -months)[:BACK_TESTS]
            back_tests += [Window(first, np.ones(months)) for first in firsts]
        for horizon in self.horizons:
            shares = (self._in_months(horizon) - np.arange(self._n_ahead)).clip(0, 1)
            ahead.append(Window(n_past, shares[shares > 0]))

        is_missing = self.is_quiet | self._is_cut_off
        known, moved = self._drift(series, is_missing, [*back_tests, *ahead])
        # A model that is drawn to a prior expects more or fewer than there were, and rightly so.
        past = series.counts.until(n_past)
        as_fitted = (past.failures.sum(axis=1) + 0.5) / (past.expected.sum(axis=1) + 0.5)

        def beside_the_fit(factor: Mixture) -> Mixture:
            return replace(factor, mean=factor.mean - np.log(as_fitted)[:, None])

        factor = beside_the_fit(moved.factor[len(back_tests) :])
        if_fallen = None
        if self.is_quiet[-1]:
            # Only later records can tell whether the lull is a gap or a real fall.
            is_over = np.cumsum(~self.is_quiet[::-1])[::-1] > 0
            _, fallen = self._drift(series, is_missing & is_over, ahead)
            if_fallen = beside_the_fit(fallen.factor)
        return Factors(known, moved, self.horizons, back_tests, factor, if_fallen, is_missing)

    def _drift(
        self, series: CountSeries, is_missing: Mask, windows: Sequence[Window]
    ) -> tuple[CountSeries, Drift]:
        known = replace(series, counts=without_periods(series.counts, is_missing))
        return known, drift(known, self._periods, self._dynamics, windows)


@np.errstate(all="ignore")
def log_hazards(series: Counts, exposure: Array, n_past: int) -> Array:
    """Return the log of each month's mean hazard over that of the whole past.

    A month in which nothing runs has that of the month before.
    """
    overall = series.expected[:n_past].sum() / exposure[:n_past].sum()
    log_hazard = np.log(series.expected / exposure / overall)
    is_known = np.isfinite(log_hazard)
    latest_known = np.maximum.accumulate(np.where(is_known, np.arange(len(is_known)), 0))
    return np.where(is_known, log_hazard, 0.0)[latest_known].clip(-_FARTHEST_LOG, _FARTHEST_LOG)
