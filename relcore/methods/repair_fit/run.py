"""`method: repair_fit`"""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from relcore.diagnostics import Code
from relcore.fitted.likelihood import LikelihoodFigures, SavedFit
from relcore.fitted.model import Restored
from relcore.fitted.nonparametric import MeanCumulativeFigures
from relcore.fitted.rows import GroupRows, ModelRows
from relcore.fitted.units import SystemsInService
from relcore.fitted.zero_failure import Assumptions
from relcore.inference.rowwise import ONLY
from relcore.inference.status import Diagnostics, Status
from relcore.methods.analysis import FITTING, Analysis, Pooling
from relcore.methods.estimating import estimates_of
from relcore.methods.output import GOODNESS, ModelOutput, Output
from relcore.methods.repair_fit.growth import growth_figures
from relcore.methods.repair_fit.histories import GroupHistories, screen_systems
from relcore.methods.repair_fit.settings import (
    LAPLACE,
    MEAN_CUMULATIVE,
    POWER_LAW,
    TREND_TEST,
    RepairFit,
)
from relcore.methods.repair_fit.systems import checked, relative_rates
from relcore.methods.zero_failure.standing_in import predictive_stand_in, restored_estimator
from relcore.models.repair.figures import expected_failures, first_life, virtual_ages
from relcore.models.repair.fitting import fit_repair
from relcore.models.repair.likelihood import RepairLikelihood
from relcore.models.repair.models import MODELS, RepairModel
from relcore.models.repair.nonparametric import laplace_test, mean_cumulative, unwatched_ages
from relcore.models.zero_failure.figures import Asked
from relcore.models.zero_failure.timed import Exposure, timed_figures
from relcore.samples.events import PREVENTIVE, Events
from relcore.samples.groups import Groups
from relcore.samples.pooled import pooled_systems
from relcore.samples.spells import spells_of_systems

# If a larger share of the ages was unwatched, the mean cumulative function is clearly too low.
MOST_UNWATCHED = 0.02


class RepairAnalysis(Analysis[RepairFit]):
    ABOUT = (
        "Models of repairable systems under imperfect maintenance, fitted by maximum likelihood."
    )
    REFERENCE = f"{FITTING}; docs/methods/repair.md"
    SETTINGS = RepairFit
    STATISTICS = (*LAPLACE, GOODNESS.quantity)

    @cached_property
    def _histories(self) -> GroupHistories:
        return GroupHistories(self, self.settings.resolution, self.settings.times)

    def events(self, group: Groups) -> Events:
        return self._histories.of(group)

    @property
    def times(self) -> Sequence[float]:
        return self._histories.times

    def check(self) -> None:
        """Reading the histories refuses one that goes on after its end."""
        _ = self._histories.by_group

    def run(self, groups: Groups) -> Output:
        history = self.events(groups)
        models = [
            self._estimated(name, history) for name in self.settings.models_for(len(history.names))
        ]
        models.append(ModelOutput(TREND_TEST, laplace_test(history), None))
        if history.gap.any() and not history.failed.any():
            figures = timed_figures(
                _exposure(history), Asked(self.times), self.settings.confidence, None
            )
            models += [ModelOutput(name, estimates, None) for name, estimates in figures.items()]
        n_systems = np.array([len(history.names)], float)
        n_failures = np.array([history.failures.sum()], float)
        oldest = history.last_age.max(keepdims=True)
        return Output(models, n_systems, n_failures, n_observations=n_failures, oldest=oldest)

    def _estimated(self, name: str, history: Events) -> ModelOutput:
        diagnostics = _screen(history)
        if name == MEAN_CUMULATIVE:
            return self._mean_cumulative(history, diagnostics)
        return self._fitted(MODELS[name], history, diagnostics)

    def _has_unwatched_ages(self, history: Events) -> bool:
        return any(unwatched_ages(history, t) > MOST_UNWATCHED * t for t in self.times)

    def _mean_cumulative(self, history: Events, diagnostics: Diagnostics) -> ModelOutput:
        if not diagnostics.usable[0]:
            return ModelOutput(MEAN_CUMULATIVE, [], diagnostics)
        if len(history.names) == 1:
            message = "One system gives the mean cumulative function no bounds."
            diagnostics.note(0, Code.no_bounds, message)
        if self._has_unwatched_ages(history):
            diagnostics.note(
                0,
                Code.failures_unseen,
                "At some ages no system was under watch. The mean cumulative function leaves out "
                "the failures at those ages, and so is too low. Use a fitted model.",
            )
        by_wald = self.settings.interval == "wald"
        estimates = mean_cumulative(history, self.times, self.settings.level, by_wald)
        return ModelOutput(MEAN_CUMULATIVE, estimates, diagnostics)

    def _fitted(self, model: RepairModel, history: Events, diagnostics: Diagnostics) -> ModelOutput:
        settings, resolution = self.settings, self._histories.resolution
        limits = settings.limits(model.parameters)
        fit = fit_repair(model, history, limits, resolution, settings.search, diagnostics)
        if fit is None or not diagnostics.usable[0]:
            return ModelOutput(model.name, [], diagnostics, [fit] if fit else [])
        self._histories.note_clock(model, history, diagnostics)
        if self._has_unwatched_ages(history):
            diagnostics.note(
                0,
                Code.extrapolated,
                "The expected failures include ages at which no system was watched, where only the "
                "model speaks.",
            )
        if self.times and model.preventive != 1.0 and (history.kind == PREVENTIVE).any():
            diagnostics.note(
                0,
                Code.assumption,
                "The expected failures are those of a new system that gets no preventive action.",
            )
        quantities = expected_failures(model, fit.values, self.times, settings.seed)
        estimates = estimates_of(fit, settings, quantities, virtual_ages(model, history))
        if model.name == POWER_LAW:
            estimates += growth_figures(fit, history, settings)
        assert isinstance(fit.likelihood, RepairLikelihood)
        expected = history.by_system(fit.likelihood.gap_hazards(fit.point))
        estimates += checked(model, history, fit, expected)
        if model.frailty:
            estimates += relative_rates(model, history, fit, estimates, settings.level)
        return ModelOutput(model.name, estimates, diagnostics, [fit])

    def restore(self, group: GroupRows, rows: ModelRows) -> Restored:
        settings = self.settings

        def history() -> Events:
            return self.events(self.records_of(group))

        if rows.name == TREND_TEST:
            return Restored([], "The trend test is no model. Its figures are in `estimates`.")
        if rows.name == MEAN_CUMULATIVE:
            return Restored([], MeanCumulativeFigures(history, settings.interval == "wald"))
        if rows.name not in MODELS:
            return restored_estimator(group, rows, Assumptions(settings.confidence))
        model = MODELS[rows.name]

        def likelihood() -> RepairLikelihood:
            limits = settings.limits(model.parameters)
            return RepairLikelihood(model, history(), limits, self._histories.resolution)

        fit = SavedFit(model.parameters, rows, likelihood, settings.intervals)
        others = {"expected_failures": partial(expected_failures, model, seed=settings.seed)}
        return Restored(
            parameters=[parameter.key for parameter in model.parameters],
            figures=LikelihoodFigures(fit, first_life(model), others),
            fit=fit,
            in_service=lambda: self._in_service(model, group),
        )

    def _in_service(self, model: RepairModel, group: GroupRows) -> SystemsInService:
        history = self.events(self.records_of(group))
        spells = partial(spells_of_systems, history, self.records)
        return SystemsInService(model, history, spells if self.records.timeline else None)

    def pooling(self) -> Pooling | None:
        settings = self.settings
        if settings.bounds or settings.fixed.keys() - {"shape"}:
            return None
        is_constant = all(MODELS[name].constant for name in settings.predictive_models())
        return Pooling(
            pooled_systems(list(self._histories.by_group.values()), self._histories.resolution),
            1.0 if is_constant else settings.fixed.get("shape"),
            partial(self._in_service, MODELS["power_law"]),
        )

    def stand_in(self, group: GroupRows, name: str | None) -> tuple[ModelRows, Restored] | None:
        """Where nothing has failed, take a constant rate."""
        if group.n_failures:
            return None
        history = self.events(self.records_of(group))
        units = self._in_service(MODELS["power_law"], group)
        return predictive_stand_in(_exposure(history), self.settings.confidence, units)


METHOD = RepairAnalysis


def _exposure(unfailed: Events) -> Exposure:
    return Exposure(ONLY, np.zeros(1), np.array([unfailed.exposure]))


def _screen(history: Events) -> Diagnostics:
    diagnostics = screen_systems(history)
    diagnostics.note(
        diagnostics.status == Status.no_failures,
        Code.zero_failure,
        "The zero-failure estimators stand in for it, assuming a constant failure rate; "
        "`mle` gives no finite life.",
    )
    return diagnostics
