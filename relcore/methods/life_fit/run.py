"""`method: life_fit`"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from relcore.diagnostics import Code, Diagnostic
from relcore.fitted.likelihood import SavedFit
from relcore.fitted.model import Restored
from relcore.fitted.nonparametric import CurveFigures
from relcore.fitted.other_estimate import life_figures
from relcore.fitted.rows import GroupRows, ModelRows
from relcore.fitted.units import UnitsInService, survivors_of
from relcore.fitted.zero_failure import KnownFigures
from relcore.inference.fit import Fit
from relcore.inference.likelihood import Likelihood
from relcore.inference.parameters import fixed_values
from relcore.inference.quantities import Estimate
from relcore.inference.rowwise import ONLY
from relcore.inference.status import Diagnostics
from relcore.methods.analysis import FITTING, Analysis, Pooling, Scope, round_times
from relcore.methods.estimating import life_estimates
from relcore.methods.life_fit.estimators import other_estimate, rule_out_unranked
from relcore.methods.life_fit.modes import fitted_modes, observed_modes
from relcore.methods.life_fit.settings import COMPETING, KAPLAN_MEIER, LIKELIHOOD, LifeFit
from relcore.methods.life_fit.unfailed import stand_in_figures
from relcore.methods.output import (
    BAD_FIT,
    GOODNESS,
    ModelOutput,
    Output,
    note_failures_at_zero,
)
from relcore.methods.ranking import ranking
from relcore.methods.zero_failure.standing_in import predictive_stand_in, restored_estimator
from relcore.models.life.competing import competing_weibull
from relcore.models.life.fitting import (
    fit_known_modes,
    fit_life,
    known_modes_likelihood,
    life_likelihood,
    modes_by_group,
    rule_out_falling,
    screen,
)
from relcore.models.life.goodness import goodness_of_fit
from relcore.models.life.kaplan_meier import kaplan_meier
from relcore.models.life.location_scale import WEIBULL, LocationScale
from relcore.models.life.model import LifeModel
from relcore.models.life.modes import KnownModesLikelihood
from relcore.models.zero_failure.timed import time_on_test
from relcore.samples.groups import Groups
from relcore.samples.lifetimes import Lifetimes
from relcore.samples.pooled import pooled_lives
from relcore.samples.selection import all_lifetimes, selected


class LifeFitAnalysis(Analysis[LifeFit]):
    ABOUT = (
        "Life distributions, fitted by maximum likelihood under censoring and late entry, "
        "and ranked by AIC."
    )
    REFERENCE = f"{FITTING}; docs/methods/life-fit.md"
    SETTINGS = LifeFit
    SCOPE = Scope.BATCH
    STATISTICS = ("goodness_of_fit", "correlation")

    @cached_property
    def _lives(self) -> Lifetimes:
        return all_lifetimes(self.records)

    @cached_property
    def _all_groups(self) -> Lifetimes:
        return selected(self._lives, self.groups)

    @cached_property
    def _catalogue(self) -> dict[str, LifeModel]:
        return self.settings.life_models()

    @cached_property
    def times(self) -> Sequence[float]:
        if self.settings.times is None:
            return round_times(selected(self._lives, self.groups.as_one()).oldest)
        return self.settings.times

    def sample(self, groups: Groups) -> Lifetimes:
        return self._all_groups if groups is self.groups else selected(self._lives, groups)

    def check(self) -> None:
        if COMPETING in self.settings.models:
            self.settings.check_parameters(self._lives.mode_names)

    def run(self, groups: Groups) -> Output:
        sample, settings = self.sample(groups), self.settings
        models = [self._estimated(name, sample) for name in settings.models]
        _note_bad_fits(models, sample.n_groups)
        diagnostics = [model.diagnostics for model in models if model.diagnostics]
        models += stand_in_figures(
            sample, settings, settings.assumptions(), self.times, diagnostics
        )
        return Output(models, sample.n_units, sample.n_failures, oldest=sample.longest)

    def _estimated(self, name: str, sample: Lifetimes) -> ModelOutput:
        settings, times = self.settings, self.times
        if name == KAPLAN_MEIER:
            diagnostics, figures = kaplan_meier(sample, times, settings.quantiles, settings.level)
            if sample.mode is not None:
                figures += observed_modes(sample, times, settings.level, diagnostics)
            return ModelOutput(name, figures, diagnostics)
        diagnostics = screen(sample)
        note_failures_at_zero(diagnostics, sample)
        if settings.estimator != LIKELIHOOD:
            return self._by_other_estimator(name, sample, diagnostics)
        fits, estimates = [], []
        for model, fit in self._fits(self._catalogue[name], sample, diagnostics):
            estimates += life_estimates(model, fit, settings, times, settings.quantiles)
            if isinstance(fit.likelihood, KnownModesLikelihood):
                estimates += fitted_modes(model, fit, settings, times)
            estimates.append(_goodness(model, sample, fit))
            fits.append(_comparable(fit))
        return ModelOutput(name, estimates, diagnostics, fits)

    def _by_other_estimator(
        self, name: str, sample: Lifetimes, diagnostics: Diagnostics
    ) -> ModelOutput:
        settings, times, model = self.settings, self.times, self._catalogue[name]
        assert isinstance(model, LocationScale)
        rule_out_unranked(model, sample, settings, diagnostics)
        ((_, fit),) = self._fits(model, sample, diagnostics)
        if not len(fit.group):
            return ModelOutput(name, [], diagnostics, [fit])
        at_maximum = life_estimates(model, fit, settings, times, settings.quantiles)
        other = other_estimate(model, fit, at_maximum, sample, settings, times)
        estimates = [*other.estimates, _goodness(model, sample, fit)]
        return ModelOutput(name, estimates, diagnostics, [other.fit], other.state)

    def _fits(
        self, model: LifeModel, sample: Lifetimes, diagnostics: Diagnostics
    ) -> Iterator[tuple[LifeModel, Fit]]:
        """Yield one fit for all groups or, under known modes, one for each set of modes."""
        settings = self.settings
        if model.name == COMPETING and sample.mode is not None:
            batches = modes_by_group(sample, diagnostics)
        else:
            batches = {(): np.flatnonzero(diagnostics.usable)}
        for modes, among in batches.items():
            if modes:
                by_mode = competing_weibull([sample.mode_names[mode] for mode in modes])
                limits = settings.limits(by_mode.parameters)
                fit = fit_known_modes(modes, sample, limits, settings.search, diagnostics, among)
                yield by_mode, fit
                continue
            limits = settings.limits(model.parameters)
            fit = fit_life(model, sample, limits, settings.search, diagnostics, among)
            if model.may_fall:
                fit = rule_out_falling(model, fit, sample, self.times)
            yield model, fit

    def restore(self, group: GroupRows, rows: ModelRows) -> Restored:
        def sample() -> Lifetimes:
            return self.sample(self.records_of(group))

        if rows.name == KAPLAN_MEIER:
            return Restored([], CurveFigures(lambda *asked: kaplan_meier(sample(), *asked)[1]))
        if rows.name not in self._catalogue:
            return restored_estimator(group, rows, self.settings.assumptions())
        model = self._catalogue[rows.name]
        if rows.name == COMPETING:
            items = [row["item"] for row in rows.estimates if row["quantity"] == "shape"]
            is_numbered = items == [p.item for p in model.parameters if p.name == "shape"]
            model = model if is_numbered else competing_weibull(items)
        fit = SavedFit(
            model.parameters,
            rows,
            lambda: self._likelihood(model, sample()),
            self.settings.intervals,
        )
        return Restored(
            [parameter.key for parameter in model.parameters],
            life_figures(fit, model),
            fit,
            lambda: self._in_service(model, group),
        )

    def _in_service(self, model: LifeModel, group: GroupRows) -> UnitsInService:
        sample = selected(self._lives, self.records_of(group), traced=True)
        return survivors_of(model, sample, self.records)

    def pooling(self) -> Pooling | None:
        """Limits on the parameters say what the user knows. Of those, a pool can keep a shape."""
        settings = self.settings
        shape = settings.assumptions().shape
        if settings.bounds or len(settings.fixed) > (shape is not None):
            return None
        shape = 1.0 if settings.predictive_models() == ["exponential"] else shape
        return Pooling(pooled_lives(self._all_groups), shape, partial(self._in_service, WEIBULL))

    def _likelihood(self, model: LifeModel, sample: Lifetimes) -> Likelihood:
        """Return the likelihood of a single group."""
        limits, effort = self.settings.limits(model.parameters), self.settings.search
        if model.name == COMPETING and sample.mode is not None:
            (modes,) = modes_by_group(sample, Diagnostics.fresh(1))
            if modes:
                return known_modes_likelihood(modes, sample, limits, effort)
        return life_likelihood(model, sample, limits, effort)

    def stand_in(self, group: GroupRows, name: str | None) -> tuple[ModelRows, Restored] | None:
        """Where nothing has failed, take a model that is held whole, or else the time on test."""
        if group.n_failures:
            return None
        sample = self.sample(self.records_of(group))
        for candidate in [name] if name else self.settings.predictive_models():
            model = self._catalogue[candidate]
            held = fixed_values(self.settings.limits(model.parameters))
            if len(held) == len(model.parameters):
                values = [held[parameter.key] for parameter in model.parameters]
                return _held_whole(model, values, self._in_service(model, group))
        exposure = time_on_test(sample, ONLY, self.settings.assumptions().shape)
        units = self._in_service(WEIBULL, group)
        return predictive_stand_in(exposure, self.settings.confidence, units)


METHOD = LifeFitAnalysis


def _held_whole(
    model: LifeModel, values: Sequence[float], units: UnitsInService
) -> tuple[ModelRows, Restored]:
    note = f"Nothing has failed; this takes the fixed parameters of {model.name} as known."
    rows = ModelRows(model.name, diagnostics=[Diagnostic.of(Code.held_parameter, note)])
    figures = KnownFigures(model, values)
    return rows, Restored([], figures, in_service=lambda: units)


def _goodness(model: LifeModel, sample: Lifetimes, fit: Fit) -> Estimate:
    p_value = goodness_of_fit(model, sample, fit)
    is_tested = ~np.isnan(p_value)
    fit.diagnostics.note(
        fit.group[~is_tested],
        Code.not_tested,
        "There are too few distinct failures to test the goodness of fit.",
    )
    return Estimate(GOODNESS, fit.group[is_tested], p_value[is_tested])


@np.errstate(all="ignore")
def _comparable(fit: Fit) -> Fit:
    """Return a fit with the log-likelihood by which it can be ranked beside the others."""
    if not isinstance(fit.likelihood, KnownModesLikelihood):
        return fit
    fit.diagnostics.note(
        fit.group,
        Code.assumption,
        "The fit uses the known modes; its log-likelihood and AIC are those of the times alone.",
    )
    return replace(fit, log_likelihood=fit.likelihood.of_times_alone(fit.point, fit.group))


def _note_bad_fits(models: Sequence[ModelOutput], n_groups: int) -> None:
    badly = f"fits badly (goodness-of-fit p < {BAD_FIT}), so its figures may mislead."
    advice = "Try other models, and compare with kaplan_meier."
    for model, rank in zip(models, ranking(models, n_groups).rank.T, strict=True):
        for test in model.estimates:
            if test.name != GOODNESS or not model.diagnostics:
                continue
            rejected = test.group[test.value < BAD_FIT]
            is_best = rank[rejected] == 1
            of_best = f"Even the best-ranked model {badly} {advice}"
            model.diagnostics.note(rejected[is_best], Code.bad_fit, of_best)
            model.diagnostics.note(rejected[~is_best], Code.bad_fit, f"This model {badly}")
