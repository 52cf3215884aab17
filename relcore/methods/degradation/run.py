"""`method: degradation`"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from relcore.diagnostics import Code
from relcore.fitted.figures import Figures, RecordsNeeded
from relcore.fitted.likelihood import LikelihoodFigures, SavedFit
from relcore.fitted.model import Conditions, Restored
from relcore.fitted.rows import GroupRows, ModelRows
from relcore.fitted.units import MeasuredCohort, UnitsInService
from relcore.inference.fit import Fit, maximise
from relcore.inference.quantities import Estimate
from relcore.methods.analysis import FITTING, Analysis, round_times
from relcore.methods.degradation.readings import Readings
from relcore.methods.degradation.settings import Degradation
from relcore.methods.estimating import estimates_of, itemised_estimates
from relcore.methods.output import ModelOutput, Output
from relcore.methods.stress_settings import saved_categories
from relcore.models.degradation.likelihood import DegradationLikelihood
from relcore.models.degradation.lives import DegradingUnits, remaining_lives
from relcore.models.degradation.passage import FirstPassage
from relcore.models.degradation.process import Process
from relcore.models.regression.covariates import Covariates
from relcore.samples.frequency import frequency_table
from relcore.samples.groups import Groups
from relcore.samples.paths import paths

FEW_INCREMENTS = 30

_NO_THRESHOLD = "Give a `threshold` to get lives."


class DegradationAnalysis(Analysis[Degradation]):
    ABOUT = (
        "A degradation process fitted by maximum likelihood; "
        "life is its first passage over a threshold."
    )
    REFERENCE = f"{FITTING}; docs/methods/degradation.md"
    SETTINGS = Degradation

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
        n_units, n_increments = np.array([[len(readings.paths.names)], [len(readings.rise)]], float)
        n_failures = readings.last.failed.sum(keepdims=True) if settings.threshold else None
        return Output(models, n_units, n_failures, n_increments)

    @np.errstate(all="ignore")
    def _likelihood(self, process: Process, readings: Readings) -> DegradationLikelihood:
        design, resolution = readings.design, self.settings.resolution
        limits = self.settings.limits(process.parameters(design.parameters))
        return DegradationLikelihood(
            process, readings.paths, readings.rise, design, limits, resolution
        )

    @np.errstate(all="ignore")
    def _estimated(self, process: Process, readings: Readings) -> ModelOutput:
        diagnostics = readings.screen(process)
        if not diagnostics.usable[0]:
            return ModelOutput(process.model, [], diagnostics)
        fit = maximise(self._likelihood(process, readings), diagnostics, self.settings.search)
        if not diagnostics.usable[0]:
            return ModelOutput(process.model, [], diagnostics, [fit])
        estimates = self._figures(process, readings, fit)
        if len(readings.rise) < FEW_INCREMENTS:
            why = "the bounds are asymptotic, and may be too narrow"
            diagnostics.note(
                0, Code.few_failures, f"Fewer than {FEW_INCREMENTS} increments: {why}."
            )
        return ModelOutput(process.model, estimates, diagnostics, [fit], {0: _state(readings)})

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
        remaining = remaining_lives(units.passage, readings.last, design, settings.quantiles)
        estimates = estimates_of(fit, settings, lives, factors)
        return estimates + itemised_estimates(fit, settings, remaining)

    def _units(
        self, process: Process, covariates: Covariates, state: Mapping[str, Any]
    ) -> DegradingUnits:
        """Return the units at use conditions."""
        threshold = self.settings.threshold
        assert threshold
        passage = FirstPassage(process, threshold.sd, state["longest"])
        use = self.settings.terms_at(covariates, {})
        distance = abs(threshold.mean - state["initial"])
        return DegradingUnits(passage, distance, covariates.parameters, use, use)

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
    state = {"initial": float(readings.paths.initial), "longest": longest}
    return state | saved_categories(readings.design)


def _in_service(units: DegradingUnits, readings: Readings) -> UnitsInService:
    """Return the units short of the threshold. Each goes on under its last stresses."""
    last, design = readings.last, readings.design
    working = last.failed == 0
    states = [last.distance[working], last.time[working]]
    by_level = frequency_table(states, None, last.level[working], design.n_levels)
    cohorts = [
        MeasuredCohort(units.under(design.terms(level)), by_level.only(level))
        for level in np.flatnonzero(by_level.sizes).tolist()
    ]
    return UnitsInService(cohorts, float(working.sum()), float(readings.paths.end.max()))
