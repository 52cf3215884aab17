"""`method: degradation`"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from relcore.diagnostics import Code
from relcore.fitted.figures import Figures, RecordsNeeded
from relcore.fitted.likelihood import LikelihoodFigures, SavedFit
from relcore.fitted.model import Restored
from relcore.fitted.rows import GroupRows, ModelRows
from relcore.fitted.units import MeasuredCohort, UnitsInService
from relcore.inference.fit import Fit, maximise
from relcore.inference.quantities import Estimate
from relcore.inference.status import Status
from relcore.methods.analysis import FITTING, Analysis, round_times
from relcore.methods.degradation.checking import checked
from relcore.methods.degradation.readings import Readings
from relcore.methods.degradation.settings import Degradation
from relcore.methods.estimating import estimates_of, itemised_estimates
from relcore.methods.output import GOODNESS, ModelOutput, Output
from relcore.methods.stress_settings import saved_categories
from relcore.models.degradation.likelihood import DegradationLikelihood
from relcore.models.degradation.lives import DegradingUnits, Starts, remaining_lives
from relcore.models.degradation.own_trend import OwnTrend
from relcore.models.degradation.passage import FirstPassage
from relcore.models.degradation.process import Process
from relcore.models.regression.covariates import Conditions, Covariates
from relcore.samples.groups import Groups
from relcore.samples.paths import paths

_NO_THRESHOLD = "Give a `threshold` to get lives."
_FALLS = (
    "At its best point, this trend falls or has no value by the age {age:g}, but it must rise for "
    "as long as units are read or still work. Change its formula, or narrow its parameters' ranges."
)
_FEW_WORKING = 1e-4


class DegradationAnalysis(Analysis[Degradation]):
    ABOUT = (
        "A degradation process fitted by maximum likelihood; "
        "life is its first passage over a threshold."
    )
    REFERENCE = f"{FITTING}; docs/methods/degradation.md"
    SETTINGS = Degradation
    STATISTICS = (GOODNESS.quantity,)

    @cached_property
    def _readings(self) -> dict[tuple[str, ...], Readings]:
        settings, by_group = self.settings, {}
        for labels, group in self.each_group.items():
            of_group = paths(self.records, group.row_numbers, settings.initial)
            design = settings.design(self.records, of_group.row)
            by_group[labels] = Readings(settings, of_group, design)
        return by_group

    def readings(self, group: Groups) -> Readings:
        return self._readings[group.values[0]]

    @cached_property
    def times(self) -> Sequence[float]:
        if self.settings.times is not None:
            return self.settings.times
        ends = (readings.paths.end.max(initial=0.0) for readings in self._readings.values())
        return round_times(max(ends))

    def check(self) -> None:
        designs = (readings.design for readings in self._readings.values())
        coefficients = dict.fromkeys(p for design in designs for p in design.parameters)
        self.settings.check_parameters(list(coefficients))

    def run(self, groups: Groups) -> Output:
        settings, readings = self.settings, self.readings(groups)
        models = [self._estimated(settings.process(name), readings) for name in settings.models]
        n_units = np.array([len(readings.paths.names)], float)
        n_increments = np.array([len(readings.rise)], float)
        n_failures = np.array([readings.has_failed.sum()], float) if settings.threshold else None
        # Under stress, the ages on test are not those at use conditions.
        oldest = None if settings.stresses else np.array([readings.paths.end.max(initial=0.0)])
        return Output(models, n_units, n_failures, n_increments, oldest)

    @np.errstate(all="ignore")
    def _likelihood(self, process: Process, readings: Readings) -> DegradationLikelihood:
        limits = self.settings.limits(process.parameters(readings.design.parameters))
        return DegradationLikelihood(readings.increments(process), limits)

    @np.errstate(all="ignore")
    def _estimated(self, process: Process, readings: Readings) -> ModelOutput:
        diagnostics = readings.screen(process)
        if not diagnostics.usable[0]:
            return ModelOutput(process.model, [], diagnostics)
        fit = maximise(self._likelihood(process, readings), diagnostics, self.settings.search)
        if age := self._age_of_fall(process, readings, fit):
            # This is the cause, whatever the search made of it.
            diagnostics = readings.screen(process)
            diagnostics.mark(0, Status.failed, _FALLS.format(age=age))
            return ModelOutput(process.model, [], diagnostics)
        if not diagnostics.usable[0]:
            return ModelOutput(process.model, [], diagnostics, [fit])
        estimates = self._figures(process, readings, fit)
        estimates += checked(readings.increments(process), fit)
        return ModelOutput(process.model, estimates, diagnostics, [fit], {0: _state(readings)})

    def _age_of_fall(self, process: Process, readings: Readings, fit: Fit) -> float | None:
        """Return an age that matters by which a user's trend has fallen, where the search ended.

        The ages that matter are those that were read, and those at which new units still work.
        """
        trend, last = process.trend, float(readings.paths.end.max())
        if not isinstance(trend, OwnTrend):
            return None
        values = fit.likelihood.values(fit.search.point, fit.search.group)
        of_trend = process.under(values, np.ones(1)).trend
        if not trend.rises(of_trend, last).all():
            return last
        age = trend.first_fall(of_trend, last)
        if age is None or not (self.settings.threshold and len(fit.group)):
            return None
        life = self._units(process, readings.design.covariates, _state(readings)).life
        working = np.exp(-life.cumulative_hazard(np.array([age]), *values))
        return None if working[0] < _FEW_WORKING else age

    def _figures(self, process: Process, readings: Readings, fit: Fit) -> list[Estimate]:
        settings, design = self.settings, readings.design
        factors = design.acceleration_factors(process.first_coefficient)
        if not settings.threshold:
            fit.diagnostics.note(0, Code.setting_needed, _NO_THRESHOLD)
            return estimates_of(fit, settings, [], factors)
        if readings.rise.sum() < 0:
            message = "The readings move away from the threshold: check it, and `initial`."
            fit.diagnostics.note(0, Code.wrong_direction, message)
        units = self._units(process, design.covariates, _state(readings))
        lives = units.quantities(self.times, settings.quantiles)
        measured, names = readings.measured(process), readings.paths.names
        remaining = remaining_lives(
            units.passage, measured, names, readings.has_failed, settings.quantiles
        )
        estimates = estimates_of(fit, settings, lives, factors)
        return estimates + itemised_estimates(fit, settings, remaining)

    def _units(
        self, process: Process, covariates: Covariates, state: Mapping[str, Any]
    ) -> DegradingUnits:
        """Return the units at use conditions."""
        threshold = self.settings.threshold
        assert threshold
        passage = FirstPassage(process, state["longest"])
        use = self.settings.terms_at(covariates, {})
        distance = abs(threshold.mean - state["initial"])
        starts = Starts(*state.get("starts", (0.0, 0)))
        return DegradingUnits(
            passage, distance, threshold.sd, starts, covariates.parameters, use, use
        )

    def restore(self, group: GroupRows, rows: ModelRows) -> Restored:
        settings, process = self.settings, self.settings.process(rows.name)

        def readings() -> Readings:
            return self.readings(self.records_of(group))

        covariates = settings.stored_covariates(rows, lambda: readings().design)
        parameters = process.parameters(covariates.parameters)
        keys = [parameter.key for parameter in parameters]
        fit = SavedFit(
            parameters, rows, lambda: self._likelihood(process, readings()), settings.intervals
        )
        if not settings.threshold:
            return Restored(keys, _NO_THRESHOLD, fit)
        try:
            # A run from format 0005 did not save where its paths started.
            units = self._units(process, covariates, rows.state or _state(readings()))
        except RecordsNeeded as error:
            return Restored(keys, str(error), fit)

        def at(conditions: Conditions) -> Figures:
            terms = settings.terms_at(covariates, conditions)
            return LikelihoodFigures(fit, units.under(terms).life)

        return Restored(keys, at({}), fit, lambda: _in_service(units, readings()), at)


METHOD = DegradationAnalysis


def _state(readings: Readings) -> dict[str, Any]:
    """Return what a life needs beyond the parameters."""
    longest = float(readings.paths.end.max())
    state: dict[str, Any] = {"initial": float(readings.paths.initial), "longest": longest}
    levels = readings.paths.starting_levels
    if len(levels) and np.ptp(levels):
        state["starts"] = [float(levels.std(ddof=1)), len(levels)]
    return state | saved_categories(readings.design)


def _in_service(units: DegradingUnits, readings: Readings) -> UnitsInService:
    """Return the units short of the threshold. Each goes on under its last stresses."""
    measured, design = readings.measured(units.passage.process), readings.design
    is_working, last_level = ~readings.has_failed, design.level[readings.paths.last]
    names = np.array(readings.paths.names, object)[readings.paths.unit[readings.paths.last]]
    cohorts = [
        MeasuredCohort(
            units.under(design.terms(level)),
            measured.take(np.flatnonzero(is_working & (last_level == level))),
            names[is_working & (last_level == level)].tolist(),
        )
        for level in np.unique(last_level[is_working]).tolist()
    ]
    return UnitsInService(cohorts, float(is_working.sum()), float(readings.paths.end.max()))
