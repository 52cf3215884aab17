"""A regression on the failure rates of repairable systems."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from relcore.diagnostics import Code
from relcore.errors import InputError, listed, quoted
from relcore.fitted.figures import Figures
from relcore.fitted.fisher import OTHER_COVARIANCE
from relcore.fitted.likelihood import LikelihoodFigures, SavedFit
from relcore.fitted.model import Restored
from relcore.fitted.rows import GroupRows, ModelRows
from relcore.fitted.units import SystemsInService
from relcore.inference.fit import Fit, maximise
from relcore.inference.parameters import Parameter
from relcore.inference.status import Diagnostics, Status
from relcore.methods.accelerated_models import NO_USE
from relcore.methods.analysis import Analysis
from relcore.methods.effects import affordable, effect_figures, note_curved_effects
from relcore.methods.estimating import estimates_of
from relcore.methods.output import ModelOutput, Output
from relcore.methods.regression.settings import RATE_MODELS, Regression
from relcore.methods.repair_fit.histories import GroupHistories, screen_systems
from relcore.methods.repair_fit.systems import checked
from relcore.methods.stress_settings import saved_categories
from relcore.models.regression.checks import linear_effects
from relcore.models.regression.covariates import Conditions, Covariates, Design
from relcore.models.regression.rates import RateLikelihood, origin_of, with_robust_covariance
from relcore.models.regression.screening import name_runaway_coefficients, screen_covariates
from relcore.models.repair.checks import systems_alike
from relcore.models.repair.figures import expected_failures, first_life, named
from relcore.models.repair.fitting import reasons_not_identifiable
from relcore.models.repair.models import RepairModel
from relcore.samples.arrays import Array, Ints
from relcore.samples.events import Events
from relcore.samples.groups import Groups
from relcore.samples.records import Labels, Records, ranked
from relcore.samples.spells import spells_of_systems

SYSTEMS_DIFFER = 0.1
"""Below this p-value, a model with no frailty takes its errors from the systems' scatter."""


@dataclass(frozen=True)
class RateModels:
    analysis: Analysis[Regression]

    @cached_property
    def histories(self) -> GroupHistories:
        return GroupHistories(self.analysis, None, self.analysis.settings.times)

    @cached_property
    def _designs(self) -> dict[tuple[str, ...], Design]:
        """Each group's design, with a row for each system."""
        settings = self.analysis.settings
        records = self.analysis.records
        designs = {}
        for labels, group in self.analysis.each_group.items():
            by_system = _by_system(records, group.row_numbers, settings.covariates)
            designs[labels] = settings.design(by_system, np.arange(by_system.size))
        return designs

    @property
    def coefficients(self) -> list[Parameter]:
        return list(
            dict.fromkeys(p for design in self._designs.values() for p in design.parameters)
        )

    def output(self, names: Sequence[str], group: Groups) -> Output:
        history = self.histories.of(group)
        design = self._designs[group.values[0]]
        models = [self._estimated(name, history, design) for name in names]
        n_systems, n_failures = np.array([[len(history.names)], [history.failures.sum()]], float)
        oldest = history.last_age.max(keepdims=True)
        return Output(models, n_systems, n_failures, n_observations=n_failures, oldest=oldest)

    def _likelihood(self, name: str, history: Events, design: Design) -> RateLikelihood:
        model = _model(name, design.covariates, np.zeros(len(design.parameters)))
        limits = self.analysis.settings.limits(model.parameters)
        return RateLikelihood(model, history, design, limits, self.histories.resolution)

    def _estimated(self, name: str, history: Events, design: Design) -> ModelOutput:
        settings = affordable(self.analysis.settings, design)
        diagnostics = screen_systems(history)
        for warning in design.warnings:
            diagnostics.add(0, warning)
        if not diagnostics.usable[0]:
            return ModelOutput(name, [], diagnostics)
        likelihood = self._likelihood(name, history, design)
        failures = np.bincount(design.level, history.n_failures).astype(float)
        screen_covariates(design, failures, likelihood.fixed, diagnostics)
        for reason in reasons_not_identifiable(likelihood.model, history, likelihood):
            diagnostics.mark(0, Status.not_identifiable, reason)
        if not diagnostics.usable[0]:
            return ModelOutput(name, [], diagnostics)
        fit = maximise(likelihood, diagnostics, settings.search)
        if not diagnostics.usable[0]:
            name_runaway_coefficients(fit)
            return ModelOutput(name, [], diagnostics, [fit])

        expected = likelihood.expected(fit.point)
        is_robust = not likelihood.model.frailty and _differ(history, expected, fit)
        if is_robust:
            fit = with_robust_covariance(fit)
            if settings.interval != "bootstrap":
                settings = settings.model_copy(update={"interval": "wald"})
            message = "The errors and bounds allow for systems that differ beyond the covariates."
            diagnostics.note(0, Code.other_interval, message)
        quantities = []
        origin = origin_of(design)
        _note_origin(design, origin, diagnostics)
        if design.use:
            at_use = _model(name, design.covariates, design.use[0] - origin)
            quantities = expected_failures(at_use, fit.values, self.histories.times, settings.seed)
        estimates = estimates_of(fit, settings, quantities)
        estimates += effect_figures(fit, estimates, "rate_ratio", design, failures)
        estimates += checked(likelihood.model, history, fit, expected, is_robust)
        note_curved_effects(_linear_effects(fit, history, design, expected, is_robust), diagnostics)
        self.histories.note_clock(likelihood.model, history, diagnostics)
        state = saved_categories(design) | ({"origin": origin.tolist()} if origin.any() else {})
        state |= {OTHER_COVARIANCE: True} if is_robust else {}
        return ModelOutput(name, estimates, diagnostics, [fit], {0: state})

    def restore(self, group: GroupRows, rows: ModelRows) -> Restored:
        settings = self.analysis.settings

        def data() -> tuple[Events, Design]:
            records = self.analysis.records_of(group)
            return self.histories.of(records), self._designs[records.values[0]]

        covariates = settings.stored_covariates(rows, lambda: data()[1])
        parameters = _model(rows.name, covariates, np.empty(0)).parameters
        fit = SavedFit(
            parameters, rows, lambda: self._likelihood(rows.name, *data()), settings.intervals
        )

        def at(conditions: Conditions) -> Figures:
            x = settings.terms_at(covariates, conditions)[0]
            model = _model(rows.name, covariates, x - np.array(rows.state.get("origin", 0.0)))
            others = {"expected_failures": partial(expected_failures, model, seed=settings.seed)}
            return LikelihoodFigures(fit, first_life(model), others)

        has_use = any(row["quantity"] == "expected_failures" for row in rows.estimates)
        return Restored(
            parameters=[parameter.key for parameter in parameters],
            figures=at({}) if has_use else NO_USE,
            fit=fit,
            in_service=lambda: self._in_service(rows.name, *data()),
            at=at,
        )

    def _in_service(self, name: str, history: Events, design: Design) -> SystemsInService:
        """Return the systems, each relative to the one under `use`, or else to their mean."""
        x = design.x[design.level]
        records = self.analysis.records
        reference = design.use[0] if design.use else x.mean(axis=0)
        spells = partial(spells_of_systems, history, records) if records.timeline else None
        model = _model(name, design.covariates, reference - origin_of(design))
        return SystemsInService(model, replace(history, covariates=x - reference), spells)


def _model(name: str, covariates: Covariates, reference: Array) -> RepairModel:
    coefficients = tuple(covariates.parameters)
    return replace(RATE_MODELS[name], coefficients=coefficients, reference=tuple(reference))


def _note_origin(design: Design, origin: Array, diagnostics: Diagnostics) -> None:
    pairs = zip(design.parameters, origin.tolist(), strict=True)
    if moved := listed(f"{parameter.item} = {value:.12g}" for parameter, value in pairs if value):
        diagnostics.note(0, Code.assumption, f"The rate or the scale is that at {moved}, not 0.")


def _differ(history: Events, expected: Array, fit: Fit) -> bool:
    has_systems_to_spare = len(history.names) > fit.n_free[0] + 1
    return has_systems_to_spare and systems_alike(history.n_failures, expected) < SYSTEMS_DIFFER


def _linear_effects(
    fit: Fit, history: Events, design: Design, expected: Array, is_robust: bool
) -> dict[str, float]:
    """Weigh each system as its model does: the more they differ, the less a large count tells."""
    assert isinstance(fit.likelihood, RateLikelihood)
    model = fit.likelihood.model
    weight = 1 / (1 + model.frailty_variance(named(model, fit.values)) * expected)
    variance = (weight * (history.n_failures - expected)) ** 2
    variance = np.maximum(variance, weight * expected) if is_robust else weight * expected
    by_system = weight * history.n_failures, weight * expected, variance
    return linear_effects(
        design, *(np.bincount(design.level, of).astype(float) for of in by_system)
    )


def _by_system(records: Records, rows: Ints, columns: Sequence[str]) -> Records:
    """Return records with a row for each system. Any of its rows may give a covariate."""
    systems = ranked(records.labels["system"], rows)
    labels = {}
    shown = np.empty(len(systems.names), np.intp)
    shown[systems.codes] = rows
    for column in columns:
        cells = records.labels[column]
        codes = cells.codes[rows]
        is_filled = codes != (cells.names.index("") if "" in cells.names else -1)
        of_system = cells.codes[shown]
        of_system[systems.codes[is_filled]] = codes[is_filled]
        numbers = records.numbers_spelt(column)
        differs = is_filled & (codes != of_system[systems.codes])
        differs &= numbers[codes] != numbers[of_system[systems.codes]]
        if differs.any():
            row = differs.argmax()
            raise InputError(
                f"{records.place(rows[row])}, column {quoted(column)}: this differs between the "
                f"rows of system {quoted(systems.names[systems.codes[row]])}. A covariate must "
                "describe the system: give it one value, or give each stretch a name of its own."
            )
        labels[column] = Labels(of_system, cells.names)
    return replace(
        records,
        size=len(shown),
        numbers={},
        labels=labels,
        place=lambda system: records.place(shown[system]),
    )
