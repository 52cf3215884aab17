"""`method: monitor`"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from relcore.diagnostics import Code
from relcore.errors import SettingError
from relcore.inference.exact import poisson_mean_bounds
from relcore.inference.parameters import RATE, TIME
from relcore.inference.quantities import Estimate, Name
from relcore.inference.status import Diagnostics
from relcore.methods.analysis import Analysis, Scope
from relcore.methods.calendar_notes import note_quiet_periods
from relcore.methods.monitor.settings import BY_PERIOD, LAST_YEAR, OBSERVED, OF_A_GROUP, Monitor
from relcore.methods.output import ModelOutput, Output
from relcore.models.calendar.filtering import Window
from relcore.models.calendar.lexis import LexisTable, lexis_table
from relcore.models.calendar.monitoring import (
    FALSE_ALARMS,
    MOST_PERIODS,
    Ageing,
    Expectation,
    ageing,
    expectation,
)
from relcore.models.calendar.quiet import quiet_periods
from relcore.samples.arrays import Array, Ints, Mask
from relcore.samples.groups import Groups
from relcore.samples.spells import Spells, spells_by_group
from relcore.samples.timeline import YEAR_DAYS, Periods, Timeline, day_name, first_day, month_of

MOST_ON_RECORD = 1200
"""Only this many of the latest periods are counted."""
PER_YEAR = "1/years"
_FEWEST_BATCHED = 10
"""If at least this many failures all bear one day of the month, they are dated by month."""


@dataclass(frozen=True)
class Observed:
    """What some groups went through, by group and period."""

    failures: Array
    exposure: Array
    years: Array
    """This is the time in service again, in years of the calendar."""
    ageing: Ageing

    def together(self) -> "Observed":
        arrays = (self.failures, self.exposure, self.years)
        failures, exposure, years = (array.sum(axis=0, keepdims=True) for array in arrays)
        return Observed(failures, exposure, years, self.ageing.together())


class MonitorAnalysis(Analysis[Monitor]):
    ABOUT = (
        "Failures by period, against what the earlier periods led one to expect, with an alarm if "
        "the latest lie above that by more than chance explains."
    )
    REFERENCE = "docs/methods/monitor.md"
    SETTINGS = Monitor
    SCOPE = Scope.POOLED
    STATISTICS = tuple(Monitor.with_totals([*BY_PERIOD, *OF_A_GROUP[1:], LAST_YEAR]))

    @property
    def timeline(self) -> Timeline:
        assert self.records.timeline
        return self.records.timeline

    def check(self) -> None:
        if self.records.timeline is None:
            raise SettingError(
                "dataset",
                "a monitor needs dates, and these records have only ages. Give each unit's "
                "`installed_on` and `failed_on`, or each event's `date`.",
            )
        if self.timeline.is_yearly and self.settings.period != "year":
            raise SettingError("period", "the failures are dated by year alone. Write `year`.")
        if self.timeline.has_even_months and self.settings.period == "week":
            raise SettingError("period", "a Nevada chart counts by month. Choose that or longer.")

    @cached_property
    def _by_group(self) -> tuple[list[Spells], Array]:
        return spells_by_group(self.records, self.groups)

    @cached_property
    def _earliest(self) -> float:
        """The first moment of running time or of a failure."""
        return min(spells.first_moment(self.timeline.end) for spells in self._by_group[0])

    @cached_property
    def periods(self) -> Periods:
        periods = self.timeline.periods(self.settings.period, self._earliest)
        return replace(
            periods,
            edges=periods.edges[-MOST_ON_RECORD - 1 :],
            names=periods.names[-MOST_ON_RECORD:],
        )

    def run(self, groups: Groups) -> Output:
        by_group, n_units = self._by_group
        observed = self._observed(by_group)
        is_quiet = quiet_periods(observed.ageing.alike, self.periods)
        is_unjudged = is_quiet.copy()
        is_unjudged[-1] |= self._last_period_misleads(by_group)
        n_failures = np.array([spells.failures.sum() for spells in by_group])
        model = self._model(observed, is_unjudged)
        if not groups.columns:
            self._note_records(model, is_quiet, is_unjudged)
            return Output([model], n_units, n_failures)
        fleet = self._model(observed.together(), is_unjudged)
        self._note_records(fleet, is_quiet, is_unjudged)
        return Output([model], n_units, n_failures, overall=Output([fleet.as_total()]))

    def _observed(self, by_group: Sequence[Spells]) -> Observed:
        failures, exposure = np.zeros((2, len(by_group), len(self.periods)))

        def tables() -> Iterator[LexisTable]:
            for group, spells in enumerate(by_group):
                table = lexis_table(spells, self.periods)
                failures[group], exposure[group] = table.failures.sum(1), table.exposure.sum(1)
                yield table

        fitted = ageing(tables(), len(self.periods))
        days = exposure * self.timeline.unit_days
        if "installed_on" not in self.records.numbers:
            in_days = (lexis_table(spells.by_days(), self.periods) for spells in by_group)
            days = np.array([table.exposure.sum(axis=1) for table in in_days])
        return Observed(failures, exposure, days / YEAR_DAYS, fitted)

    def _last_period_misleads(self, by_group: Sequence[Spells]) -> bool:
        """Say whether the failures are dated in batches, and the records end within a batch."""
        timeline = self.timeline
        next_day = np.array(timeline.last_day + 1)
        if timeline.is_yearly:
            return not day_name(timeline.last_day).endswith("12-31")
        if timeline.has_even_months or first_day(month_of(next_day)) == next_day:
            return False
        days = np.concatenate([spells.recorded[spells.failures > 0] for spells in by_group])
        days = np.floor(days + 1e-6).astype(np.intp)
        is_batched = len(days) >= _FEWEST_BATCHED and len(np.unique(days)) > 1
        return is_batched and not np.ptp(days - first_day(month_of(days)))

    def _model(self, observed: Observed, is_unjudged: Mask) -> ModelOutput:
        n_periods = len(self.periods)
        level = self.settings.level
        n_latest = min(MOST_PERIODS, n_periods)
        windows = [Window(period, np.ones(1)) for period in range(n_periods)]
        firsts = range(n_periods - 1, n_periods - n_latest - 1, -1)
        windows += [Window(first, np.where(is_unjudged[first:], 0.0, 1.0)) for first in firsts]
        ahead = expectation(observed.ageing, self.periods, is_unjudged, windows, level.tail)

        diagnostics = Diagnostics.fresh(len(observed.failures))
        estimates = self._alarm(ahead, is_unjudged, diagnostics)
        last_year = slice(-max(round(12 / self.periods.months), 1), None)
        is_counted = ~is_unjudged[last_year]
        failures, years = observed.failures[:, last_year], observed.years[:, last_year]
        estimates.append(
            self._rate(Name(LAST_YEAR, PER_YEAR), failures @ is_counted, years @ is_counted)
        )
        for period in range(n_periods):
            estimates += self._of_period(observed, ahead, period)
        return ModelOutput(OBSERVED, estimates, diagnostics)

    def _of_period(self, observed: Observed, ahead: Expectation, period: int) -> list[Estimate]:
        item = self.periods.names[period]
        failures, exposure = observed.failures[:, period], observed.exposure[:, period]
        watched = np.flatnonzero((exposure > 0) | (failures > 0))
        foreseen = np.flatnonzero(~np.isnan(ahead.mean[:, period]))
        return [
            Estimate(Name("failures", item=item), watched, failures[watched]),
            Estimate(Name("exposure", TIME, item=item), watched, exposure[watched]),
            self._rate(Name("failure_rate", RATE, item=item), failures, exposure),
            self._rate(
                Name("annual_rate", PER_YEAR, item=item), failures, observed.years[:, period]
            ),
            self._expected(Name("expected_failures", item=item), ahead, foreseen, period),
        ]

    def _rate(self, name: Name, failures: Array, exposure: Array) -> Estimate:
        """Return a rate with exact Poisson bounds, in the groups that were watched."""
        group = np.flatnonzero(exposure > 0)
        level = self.settings.level
        failures, exposure = failures[group], exposure[group]
        lower, upper = poisson_mean_bounds(failures, level.tail) / exposure
        std_error = np.where(failures > 0, np.sqrt(failures), np.nan) / exposure
        rate = Estimate(
            name, group, failures / exposure, std_error, lower, upper, method="chi_square"
        )
        return rate.at_level(level)

    def _expected(
        self, name: Name, ahead: Expectation, group: Ints, window: Ints | int
    ) -> Estimate:
        mean, lower, upper = (of[group, window] for of in (ahead.mean, ahead.lower, ahead.upper))
        estimate = Estimate(name, group, mean, None, lower, upper, method="prediction")
        return estimate.at_level(self.settings.level)

    def _alarm(
        self, ahead: Expectation, is_unjudged: Mask, diagnostics: Diagnostics
    ) -> list[Estimate]:
        """Return the alarm, and the run of latest periods that comes nearest to raising it."""
        n_periods = len(self.periods)
        p_values = ahead.p_value[:, n_periods:]
        margins = np.nan_to_num(p_values / FALSE_ALARMS[: p_values.shape[1]], nan=np.inf)
        is_raised = margins.min(axis=1) < 1
        is_tested = np.isfinite(margins).any(axis=1)
        message = "Failures have risen by more than chance explains."
        diagnostics.note(is_raised, Code.alarm, message)
        message = "Nothing ran both lately and earlier, so there is nothing to raise an alarm on."
        diagnostics.note(~is_tested, Code.not_tested, message)

        # A run that begins with a period that is not judged is told as the shorter run that it is.
        group = np.flatnonzero(is_tested)
        length = margins[group].argmin(axis=1) + 1
        while (is_longer := is_unjudged[-length] & (length > 1)).any():
            length -= is_longer
        window = n_periods + length - 1
        return [
            Estimate(Name("alarm"), np.arange(len(margins)), is_raised.astype(float)),
            Estimate(Name("latest_periods"), group, length.astype(float)),
            Estimate(Name("latest_failures"), group, ahead.failures[group, window]),
            self._expected(Name("latest_expected"), ahead, group, window),
            Estimate(Name("latest_p_value"), group, ahead.p_value[group, window].clip(0)),
        ]

    def _note_records(self, model: ModelOutput, is_quiet: Mask, is_unjudged: Mask) -> None:
        """Say what is true of the records as a whole."""
        assert model.diagnostics
        names = self.periods.names
        note_quiet_periods(model.diagnostics, [names[i] for i in np.flatnonzero(is_quiet)])
        if is_unjudged[-1] and not is_quiet[-1]:
            message = (
                f"The failures are dated in batches, so the rate of {names[-1]} may be far out, "
                "and raises no alarm. Set `as_of` to the last day of a whole batch."
            )
            model.diagnostics.note(0, Code.coarse_clock, message)
        if self._earliest < self.periods.edges[0]:
            message = f"Only the latest {MOST_ON_RECORD:,} periods are counted, from {names[0]}."
            model.diagnostics.note(0, Code.assumption, message)


METHOD = MonitorAnalysis
