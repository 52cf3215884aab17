"""Life models whose scale depends on covariates, for `accelerated_life` and for `regression`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from relcore.diagnostics import Code
from relcore.fitted.covariate_units import AgeShift, cohorts_by_risk
from relcore.fitted.figures import Figures
from relcore.fitted.likelihood import LikelihoodFigures, SavedFit
from relcore.fitted.model import Restored
from relcore.fitted.rows import GroupRows, ModelRows
from relcore.fitted.units import UnitsInService
from relcore.inference.draws import ParameterDraws
from relcore.inference.fit import Fit
from relcore.inference.likelihood import Likelihood
from relcore.inference.parameters import fixed_values
from relcore.inference.quantities import Estimate
from relcore.inference.status import Diagnostics
from relcore.methods.analysis import Analysis, round_times
from relcore.methods.effects import affordable
from relcore.methods.estimating import estimates_of, itemised_estimates, life_estimates
from relcore.methods.life_stress_settings import LifeStressSettings
from relcore.methods.output import goodness, note_failures_at_zero
from relcore.methods.stress_settings import saved_categories
from relcore.models.life.fitting import rule_out_falling, screen
from relcore.models.regression.accelerated_time import AcceleratedTime
from relcore.models.regression.covariates import Conditions
from relcore.models.regression.fitting import accelerated_likelihood, fit_accelerated
from relcore.models.regression.residuals import Residuals
from relcore.models.regression.stressed_lives import (
    StressedLives,
    counted,
    lives_by_row,
    lives_in_steps,
)
from relcore.samples.arrays import Array, Ints
from relcore.samples.groups import Groups
from relcore.samples.lifetimes import Lifetimes
from relcore.samples.selection import all_lifetimes

NO_USE = "A life needs its conditions. Give them to `at`, or give the analysis a `use`."


@dataclass(frozen=True)
class AcceleratedModels:
    """An analysis's way from its records to its lives, and from stored rows back to its models."""

    analysis: Analysis[Any]

    @property
    def settings(self) -> LifeStressSettings:
        return self.analysis.settings

    @cached_property
    def all_lives(self) -> Lifetimes:
        return all_lifetimes(self.analysis.records)

    @cached_property
    def times(self) -> Sequence[float]:
        if self.analysis.settings.times is None:
            return round_times(self.all_lives.time[self.analysis.groups.rows].max())
        return self.analysis.settings.times

    @cached_property
    def whole(self) -> StressedLives:
        """The lives of all the groups together. Reading them refuses any bad cell."""
        return self._lives(self.analysis.groups.as_one())

    def lives(self, group: Groups) -> StressedLives:
        return self.whole if len(self.analysis.groups) == 1 else self._lives(group)

    def _lives(self, group: Groups) -> StressedLives:
        settings, records = self.settings, self.analysis.records
        group = counted(self.all_lives, group)
        if steps := settings.schedule():
            columns = [stress.column for stress in settings.laws()]
            return lives_in_steps(self.all_lives, group, records, steps, columns, settings.design)
        return lives_by_row(self.all_lives, group, settings.design(records, group.row_numbers))

    def fixed(self, accelerated: AcceleratedTime) -> Mapping[str, float]:
        return fixed_values(self.settings.limits(accelerated.parameters)) | accelerated.held

    def model(self, name: str, lives: StressedLives) -> AcceleratedTime:
        return AcceleratedTime.of(self.settings.life_models()[name], lives.design)

    def fit(
        self, accelerated: AcceleratedTime, lives: StressedLives, diagnostics: Diagnostics
    ) -> Fit | None:
        """Fit the model. A user's own is then checked over the ages that the data stand for."""
        fixed, design = self.fixed(accelerated), lives.design
        fit = fit_accelerated(accelerated.model, lives, fixed, self.settings.search, diagnostics)
        if not (fit and len(fit.group) and accelerated.origin):
            return fit
        if design.use is None:
            message = f"With no use conditions, the parameters hold at {design.level_names[0]}."
            diagnostics.note(0, Code.assumption, message)
        at_origin = lives.alike(accelerated.log_scale(fit.values, design.x, design.offset))
        times = self.times if design.use else ()
        return rule_out_falling(accelerated.under(accelerated.origin), fit, at_origin, times)

    def state(self, accelerated: AcceleratedTime, lives: StressedLives) -> dict[str, Any]:
        """Return what `restore` needs beyond the parameters."""
        state = saved_categories(lives.design)
        if accelerated.origin:
            x, offset = accelerated.origin
            state["origin"] = {"x": x.tolist(), "offset": float(offset)}
        return state

    def screened(self, lives: StressedLives) -> Diagnostics:
        diagnostics = screen(lives.sample)
        for warning in lives.design.warnings:
            diagnostics.add(0, warning)
        return diagnostics

    def figures(
        self, accelerated: AcceleratedTime, fit: Fit, lives: StressedLives
    ) -> list[Estimate]:
        """Return the parameters, any life at use conditions, and any hazard ratios."""
        design, quantiles = lives.design, self.analysis.settings.quantiles
        settings = affordable(self.settings, design)
        if design.use is None:
            estimates = estimates_of(fit, settings, [])
        else:
            at_use = accelerated.under(design.use)
            estimates = life_estimates(at_use, fit, settings, self.times, quantiles)
        hazard_ratios = accelerated.hazard_ratios(design.covariates.owners)
        return estimates + itemised_estimates(fit, settings, hazard_ratios)

    def residuals(self, accelerated: AcceleratedTime, fit: Fit, lives: StressedLives) -> Residuals:
        return Residuals(accelerated, fit.values, lives, self.fixed(accelerated))

    def restore(self, group: GroupRows, rows: ModelRows) -> Restored:
        settings = self.settings

        def lives() -> StressedLives:
            return self.lives(self.analysis.records_of(group))

        covariates = settings.stored_covariates(rows, lambda: lives().design)
        saved = rows.state.get("origin")
        origin = (np.array(saved["x"]), saved["offset"]) if saved else None
        model = settings.life_models()[rows.name]
        accelerated = AcceleratedTime(model, covariates.parameters, origin)

        def likelihood() -> Likelihood:
            fixed = self.fixed(accelerated)
            return accelerated_likelihood(accelerated.model, lives(), fixed, settings.search)

        fit = SavedFit(accelerated.parameters, rows, likelihood, settings.intervals)

        def at(conditions: Conditions) -> Figures:
            terms = settings.terms_at(covariates, conditions)
            return LikelihoodFigures(fit, accelerated.under(terms))

        return Restored(
            parameters=[parameter.key for parameter in accelerated.parameters],
            figures=at({}) if rows.figure("mean_life") else NO_USE,
            fit=fit,
            in_service=lambda: self._in_service(accelerated, fit.values, lives()),
            at=at,
        )

    def _in_service(
        self, accelerated: AcceleratedTime, values: Sequence[Array], lives: StressedLives
    ) -> UnitsInService:
        """Return the units that still work. Each goes on under its own, latest stresses."""
        sample, design = lives.sample, lives.design
        risk = -accelerated.log_scale(values, design.x, design.offset)
        shift = _age_shift(lives) if lives.history else None
        cohorts = cohorts_by_risk(
            accelerated.under, sample, design, risk, self.analysis.records, shift
        )
        survivors = float(sample.n_units[0] - sample.n_failures[0])
        return UnitsInService(cohorts, survivors, float(sample.longest[0]))


def _age_shift(lives: StressedLives) -> AgeShift:
    design, sample, history = lives.design, lives.sample, lives.history

    def shift(rows: Ints, points: ParameterDraws) -> Array:
        assert history and sample.level is not None
        coefficients = np.array(points.values[1 : 1 + len(design.parameters)])
        log_life = (design.x - design.x.mean(axis=0)) @ coefficients + design.offset[:, None]
        used_up = history.durations["time"][rows] @ np.exp(-log_life)
        return (used_up * np.exp(log_life[sample.level[rows]])).T - sample.time[rows]

    return shift


def distribution_test(residuals: Residuals, diagnostics: Diagnostics) -> list[Estimate]:
    """Return the test of the model's distribution, if there is one, and note a rejection."""
    p_value = residuals.goodness_of_fit()
    if np.isnan(p_value):
        message = (
            "The goodness of fit was not tested: that needs more failures, or a simpler model."
        )
        diagnostics.note(0, Code.not_tested, message)
        return []
    complaint = "With the covariates allowed for, the lives do not follow this distribution"
    return [goodness(diagnostics, p_value, complaint)]


def note_how_lives_were_taken(lives: StressedLives, diagnostics: Diagnostics) -> None:
    note_failures_at_zero(diagnostics, lives.sample)
    if lives.history and lives.history.assumes_unwatched:
        diagnostics.note(
            0,
            Code.assumption,
            "Before its first episode a unit is taken to have run as in that one, and between "
            "two episodes as in the earlier.",
        )
