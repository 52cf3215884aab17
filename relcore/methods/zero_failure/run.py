"""`method: zero_failure`"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relcore.diagnostics import Code
from relcore.fitted.model import Restored
from relcore.fitted.rows import STAND_IN, GroupRows, ModelRows
from relcore.inference.quantities import Estimate
from relcore.inference.status import Diagnostics, Status
from relcore.methods.analysis import Analysis, Scope, round_times
from relcore.methods.output import ModelOutput, Output, note_failures_at_zero
from relcore.methods.zero_failure.checks import note_other_shape, note_unequal_rates
from relcore.methods.zero_failure.settings import ZeroFailure
from relcore.methods.zero_failure.standing_in import (
    NO_EXPOSURE,
    lifetime_figures,
    restored_estimator,
)
from relcore.models.zero_failure.figures import EXACT, RULES, Asked, ByEstimator
from relcore.models.zero_failure.timed import (
    Exposure,
    exact_timed_figures,
    time_on_test,
    timed_figures,
)
from relcore.models.zero_failure.trials import exact_trial_figures, trial_figures
from relcore.samples.arrays import Array
from relcore.samples.groups import Groups
from relcore.samples.lifetimes import Lifetimes
from relcore.samples.selection import lifetimes

_COMPLEMENTS = {"reliability": "failure_probability", "failure_probability": "reliability"}


class Totals(NamedTuple):
    """Each group's counts. One is NaN where a row of the group lacks it."""

    failures: Array
    trials: Array
    time: Array


class ZeroFailureAnalysis(Analysis[ZeroFailure]):
    ABOUT = (
        "What can be claimed from few or no failures; "
        "each figure is a one-sided bound at its own confidence."
    )
    REFERENCE = (
        "Gerville-Réache, Couallier and Bayle (2017), hal-01448201; docs/methods/zero-failure.md"
    )
    SETTINGS = ZeroFailure
    # A rule of thumb is listed for all groups if it applies to any. The whole takes no time.
    SCOPE = Scope.POOLED

    @property
    def has_lifetimes(self) -> bool:
        return self.has_records and self.records.kind == "lifetimes"

    @cached_property
    def sample(self) -> Lifetimes:
        return lifetimes(self.records, self.groups)

    @cached_property
    def times(self) -> Sequence[float]:
        if self.settings.times is not None:
            return self.settings.times
        if self.has_lifetimes:
            return round_times(self.sample.longest.max())
        time = self.totals(self.groups).time
        return round_times(time[time > 0].max(initial=0))

    def totals(self, groups: Groups) -> Totals:
        if not self.has_records:
            given = [self.settings.failures, self.settings.trials, self.settings.total_time]
            return Totals(*np.array(given, float)[:, None])
        absent = np.full(self.records.size, np.nan)
        columns = (self.records.numbers.get(role, absent) for role in Totals._fields)
        return Totals(*(groups.total(column[groups.rows]) for column in columns))

    def run(self, groups: Groups) -> Output:
        settings = self.settings
        diagnostics = Diagnostics.fresh(len(groups))
        if self.has_lifetimes:
            note_failures_at_zero(diagnostics, self.sample)
            figures = lifetime_figures(
                self.sample, diagnostics, self._asked, settings.assumptions()
            )
            figures |= self._exact_on_lifetimes(diagnostics)
            note_other_shape(self.sample, settings.shape or 1.0, diagnostics)
            n_units, n_failures = self.sample.n_units, self.sample.n_failures
            oldest = self.sample.longest
        else:
            totals = self.totals(groups)
            figures = self._count_figures(totals, diagnostics)
            if self.has_records:
                note_unequal_rates(self.records, groups, diagnostics)
            n_units, n_failures, oldest = totals.trials, totals.failures, None
        required = {requirement.quantity for requirement in settings.require}
        models = [
            ModelOutput(
                name,
                [*figures.get(name, []), *_complements(figures.get(name, []), required)],
                _of_estimator(name, figures, diagnostics),
            )
            for name in self._estimators(figures)
        ]
        return Output(models, n_units, n_failures, oldest=oldest)

    @property
    def _asked(self) -> Asked:
        return Asked(self.times, self.settings.quantiles)

    def _exact_on_lifetimes(self, diagnostics: Diagnostics) -> ByEstimator:
        if EXACT not in (self.settings.models or ()):
            return {}
        usable = np.flatnonzero(diagnostics.usable)
        exposure = time_on_test(self.sample, usable, self.settings.shape)
        return {EXACT: exact_timed_figures(exposure, self._asked, self.settings.level)}

    def _estimators(self, figures: ByEstimator) -> list[str]:
        applicable = [
            name
            for name, estimates in figures.items()
            if name not in RULES or any(len(estimate.group) for estimate in estimates)
        ]
        names = list(self.settings.models or applicable)
        needs_judge = any(requirement.model is None for requirement in self.settings.require)
        if needs_judge and EXACT not in names:
            names.append(STAND_IN)
        return list(dict.fromkeys(names))

    def _count_figures(self, totals: Totals, diagnostics: Diagnostics) -> ByEstimator:
        failures, trials, time = totals
        confidence = self.settings.confidence
        prior = self.settings.assumptions().prior
        mixed = "Some rows count trials and others time. Separate them with `group_by` or `where`."
        diagnostics.mark(np.isnan(trials) & np.isnan(time), Status.failed, mixed)
        diagnostics.mark((trials == 0) | (time == 0), Status.failed, NO_EXPOSURE)
        tried, timed = np.flatnonzero(trials > 0), np.flatnonzero(time > 0)
        for key in ("times", "quantiles"):
            if getattr(self.settings, key):
                message = f"`{key}` does not apply to trials: the figures are per demand."
                diagnostics.note(tried, Code.assumption, message)
        exposure = Exposure(timed, failures[timed], time[timed])
        by_time = timed_figures(exposure, self._asked, confidence, prior)
        by_trial = trial_figures(tried, failures[tried], trials[tried], confidence, prior)
        if EXACT in (self.settings.models or ()):
            level = self.settings.level
            by_time[EXACT] = exact_timed_figures(exposure, self._asked, level)
            by_trial[EXACT] = exact_trial_figures(tried, failures[tried], trials[tried], level)
        return {name: by_time[name] + by_trial[name] for name in by_time}

    def restore(self, group: GroupRows, rows: ModelRows) -> Restored:
        return restored_estimator(group, rows, self.settings.assumptions())


METHOD = ZeroFailureAnalysis


def _complements(estimates: Sequence[Estimate], required: Collection[str]) -> Iterator[Estimate]:
    """Yield the reliability for a probability of failure, or the reverse, if that is required."""
    present = {estimate.name for estimate in estimates}
    for estimate in estimates:
        quantity = _COMPLEMENTS.get(estimate.name.quantity, "")
        name = replace(estimate.name, quantity=quantity)
        if quantity in required and name not in present:
            lower = None if estimate.upper is None else 1 - estimate.upper
            upper = None if estimate.lower is None else 1 - estimate.lower
            yield replace(estimate, name=name, value=1 - estimate.value, lower=lower, upper=upper)


def _of_estimator(name: str, figures: ByEstimator, shared: Diagnostics) -> Diagnostics:
    diagnostics = shared.copy()
    if name in RULES:
        is_silent = diagnostics.usable
        for estimate in figures.get(name, []):
            is_silent[estimate.group] = False
        diagnostics.note(
            is_silent,
            Code.no_value,
            "The rules of thumb apply only to no failure in many trials, or over times up to T/10.",
        )
    return diagnostics
