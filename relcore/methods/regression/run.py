"""`method: regression`"""

from functools import cached_property

import numpy as np

from relcore.diagnostics import Code
from relcore.errors import listed
from relcore.fitted.model import Restored
from relcore.fitted.rows import GroupRows, ModelRows
from relcore.inference.quantities import Estimate, Name
from relcore.inference.status import Diagnostics
from relcore.methods.accelerated_models import (
    AcceleratedModels,
    distribution_test,
    note_how_lives_were_taken,
)
from relcore.methods.analysis import Analysis
from relcore.methods.effects import effect_figures, note_curved_effects, rejected
from relcore.methods.output import BAD_FIT, ModelOutput, Output, single
from relcore.methods.regression.cox import CoxModels
from relcore.methods.regression.rates import RateModels
from relcore.methods.regression.settings import COMMON_SHAPE, COX, RATE_MODELS, TESTS, Regression
from relcore.models.regression.covariates import Design
from relcore.models.regression.residuals import Residuals
from relcore.models.regression.screening import name_runaway_coefficients, screen_covariates
from relcore.models.regression.stressed_lives import StressedLives
from relcore.samples.groups import Groups

BEYOND_RANGE = 0.25
"""A covariate is extrapolated if it lies outside its range by this share of that range."""


class RegressionAnalysis(Analysis[Regression]):
    ABOUT = (
        "How covariates act on lives or on failure rates: by Cox's proportional hazards, by a life "
        "model with accelerated time, or by a Poisson process."
    )
    REFERENCE = "Cox (1972), Regression models and life-tables; docs/methods/regression.md"
    SETTINGS = Regression
    STATISTICS = TESTS

    @cached_property
    def accelerated(self) -> AcceleratedModels:
        return AcceleratedModels(self)

    @cached_property
    def cox(self) -> CoxModels:
        return CoxModels(self, self.accelerated)

    @cached_property
    def rates(self) -> RateModels:
        return RateModels(self)

    def check(self) -> None:
        if self.records.kind == "events":
            self.settings.check_parameters(self.rates.coefficients)
            return
        self.settings.check_parameters(self.accelerated.whole.design.parameters)
        self.cox.check_strata()

    def run(self, groups: Groups) -> Output:
        names = self.settings.models_for(self.records.kind)
        if self.records.kind == "events":
            return self.rates.output(names, groups)
        lives = self.accelerated.lives(groups)
        models = [
            self.cox.estimated(groups, lives) if name == COX else self._estimated(name, lives)
            for name in names
        ]
        for model in models:
            if model.estimates and model.diagnostics:
                _note_use_beyond_records(lives.design, model.diagnostics)
        sample = lives.sample
        n_failures = lives.failures.sum(keepdims=True)
        return Output(models, sample.n_units, n_failures, oldest=np.array([sample.oldest]))

    def _estimated(self, name: str, lives: StressedLives) -> ModelOutput:
        accelerated = self.accelerated.model(name, lives)
        diagnostics, fixed = self.accelerated.screened(lives), self.accelerated.fixed(accelerated)
        screen_covariates(lives.design, lives.failures, fixed, diagnostics)
        fit = self.accelerated.fit(accelerated, lives, diagnostics)
        if fit is None:
            return ModelOutput(name, [], diagnostics)
        if not diagnostics.usable[0]:
            name_runaway_coefficients(fit)
            return ModelOutput(name, [], diagnostics, [fit])

        estimates = self.accelerated.figures(accelerated, fit, lives)
        estimates += effect_figures(fit, estimates, "time_ratio", lives.design, lives.failures)
        residuals = self.accelerated.residuals(accelerated, fit, lives)
        estimates += distribution_test(residuals, diagnostics)
        estimates += _common_shape(residuals, diagnostics)
        note_curved_effects(residuals.linear_effects(), diagnostics)
        note_how_lives_were_taken(lives, diagnostics)
        state = {0: self.accelerated.state(accelerated, lives)}
        return ModelOutput(name, estimates, diagnostics, [fit], state)

    def restore(self, group: GroupRows, rows: ModelRows) -> Restored:
        if rows.name in RATE_MODELS:
            return self.rates.restore(group, rows)
        return (self.cox if rows.name == COX else self.accelerated).restore(group, rows)


METHOD = RegressionAnalysis


def _note_use_beyond_records(design: Design, diagnostics: Diagnostics) -> None:
    if design.use is None:
        return
    x, _ = design.use
    margin = BEYOND_RANGE * np.ptp(design.x, axis=0)
    is_beyond = (x < design.x.min(axis=0) - margin) | (x > design.x.max(axis=0) + margin)
    if is_beyond.any():
        names = listed(
            design.parameters[place].item for place in np.flatnonzero(is_beyond).tolist()
        )
        message = f"`use` lies well outside the records in {names}, where only the model speaks."
        diagnostics.note(0, Code.extrapolated, message)


def _common_shape(residuals: Residuals, diagnostics: Diagnostics) -> list[Estimate]:
    tests = residuals.common_shape()
    if tests is None:
        message = "The effects' form was not tested: that needs exact ages, and steady covariates."
        diagnostics.note(0, Code.not_tested, message)
        return []
    each, together = tests
    items = [parameter.item for parameter in residuals.lives.design.parameters]
    if named := rejected(dict(zip(items, each.p_value.tolist(), strict=True))):
        diagnostics.note(
            0,
            Code.shapes_differ,
            f"The spread of the lives changes with {named} (p < {BAD_FIT}), and not only their "
            "scale, so one ratio does not hold at all ages. Fit the levels apart, with compare or "
            "`group_by`.",
        )
    if np.isnan(together.p_value):
        return []
    pairs = zip(COMMON_SHAPE, together, strict=True)
    return [single(Name(quantity), float(value)) for quantity, value in pairs]
