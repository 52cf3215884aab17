"""`method: pooled_life`"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from relcore.diagnostics import NOTE, Code, Diagnostic
from relcore.fitted.figures import Draws
from relcore.fitted.likelihood import LikelihoodFigures, SavedFit
from relcore.fitted.model import Restored
from relcore.fitted.pooled import PooledFigures, PooledFit
from relcore.fitted.rows import GroupRows, ModelRows
from relcore.fitted.units import UnitsInService, survivors_of
from relcore.fitted.zero_failure import Assumptions
from relcore.inference.fit import maximise
from relcore.inference.links import LOG
from relcore.inference.parameters import TIME
from relcore.inference.quantities import Estimate, Name, Quantity
from relcore.inference.rowwise import ONLY
from relcore.inference.status import Diagnostics, Status
from relcore.methods.analysis import Analysis, Scope, round_times
from relcore.methods.estimating import estimates_of
from relcore.methods.life_fit.unfailed import stand_in_figures
from relcore.methods.output import BAD_FIT, ModelOutput, Output, note_failures_at_zero
from relcore.methods.pooled_life.settings import PooledLife
from relcore.methods.ranking import ranking
from relcore.methods.zero_failure.standing_in import predictive_stand_in, restored_estimator
from relcore.models.frailty import FRAIL_WEIBULL
from relcore.models.life.location_scale import WEIBULL
from relcore.models.life.quantities import life_quantities
from relcore.models.pooled.checks import common_shape
from relcore.models.pooled.likelihood import MODELS, PooledLikelihood, weibull_values
from relcore.models.zero_failure.timed import time_on_test
from relcore.samples.groups import Groups
from relcore.samples.lifetimes import Lifetimes
from relcore.samples.pooled import PooledSample, pooled_lives
from relcore.samples.selection import all_lifetimes, selected

_MEAN_LIFE = Quantity(Name("scale", TIME), LOG, lambda values: -np.log(values[0]))
"""This is the exponential's scale, which the Weibull has as a parameter."""


class PooledLifeAnalysis(Analysis[PooledLife]):
    ABOUT = (
        "One life distribution for the whole fleet, times a factor for each group. A group with "
        "few failures or none is drawn towards the rest."
    )
    REFERENCE = "docs/methods/pooled-life.md"
    SETTINGS = PooledLife
    SCOPE = Scope.POOLED

    @cached_property
    def _lives(self) -> Lifetimes:
        return all_lifetimes(self.records)

    @cached_property
    def _all_groups(self) -> Lifetimes:
        return selected(self._lives, self.groups)

    @cached_property
    def _sample(self) -> PooledSample:
        return pooled_lives(self._all_groups)

    @property
    def longest(self) -> float:
        return self._sample.longest

    @cached_property
    def times(self) -> Sequence[float]:
        if self.settings.times is None:
            return round_times(self.longest)
        return self.settings.times

    def _likelihood(self, name: str) -> PooledLikelihood:
        return PooledLikelihood(name, self._sample, self.settings.limits(MODELS[name]))

    def run(self, groups: Groups) -> Output:
        sample = self._all_groups
        fleet = [self._fitted(name) for name in self.settings.models]
        scores = ranking(fleet, 1)
        # A group's rows have no rank of their own, so the best model's come first.
        order = np.argsort(np.nan_to_num(scores.rank[0], nan=np.inf), kind="stable").tolist()
        models = [self._of_groups(fleet[place], scores.is_ruled_out[0, place]) for place in order]
        if not sample.n_failures.any():
            diagnostics = [model.diagnostics for model in models if model.diagnostics]
            models += stand_in_figures(
                sample, self.settings, self._assumed, self.times, diagnostics
            )
        n_units, n_failures = sample.n_units, sample.n_failures
        overall = Output(fleet, n_units.sum(keepdims=True), n_failures.sum(keepdims=True))
        return Output(models, n_units, n_failures, oldest=sample.longest, overall=overall)

    @property
    def _assumed(self) -> Assumptions:
        return Assumptions(self.settings.confidence, shape=self.settings.fixed.get("shape"))

    def _fitted(self, name: str) -> ModelOutput:
        diagnostics = Diagnostics.fresh(1)
        settings = self.settings
        if not self._sample.n_failures.any():
            message = "Nothing failed in any group, so this model has no estimate."
            diagnostics.mark(0, Status.no_failures, message, NOTE)
        elif len(self.groups) == 1 and "frailty_variance" not in settings.fixed:
            message = "One group cannot show how groups differ. Use life_fit."
            diagnostics.mark(0, Status.not_identifiable, message)
        if not diagnostics.usable[0]:
            return ModelOutput(name, [], diagnostics)
        fit = maximise(self._likelihood(name), diagnostics, settings.search)
        estimates = estimates_of(fit, settings, [_MEAN_LIFE] if name == "exponential" else [])
        return ModelOutput(name, estimates, diagnostics, [fit])

    def _of_groups(self, fleet: ModelOutput, is_ruled_out: bool) -> ModelOutput:
        """Return each group's figures under one of the fleet's models."""
        assert fleet.diagnostics
        group = np.arange(len(self.groups))
        diagnostics = Diagnostics.fresh(len(group))
        if not fleet.estimates:
            reason = fleet.diagnostics.entries[-1][1].message
            diagnostics.mark(group, Status(fleet.diagnostics.status[0]), reason)
            return ModelOutput(fleet.model, [], diagnostics)
        pooled = PooledFit(fleet.fits[0], self.settings.seed)
        note_failures_at_zero(diagnostics, self._all_groups)
        if is_ruled_out:
            message = "Another model fits the whole fleet better, and rules this one out."
            diagnostics.add(group, Diagnostic.of(Code.bad_fit, message).with_severity(NOTE))
        else:
            _note_other_shapes(pooled, diagnostics)
        state = {index: {"predictive": pooled.predictive(index)} for index in group.tolist()}
        return ModelOutput(fleet.model, self._figures(pooled), diagnostics, state=state)

    def _figures(self, pooled: PooledFit) -> list[Estimate]:
        group = np.arange(len(self.groups))
        level = self.settings.level
        asked = self.times, self.settings.quantiles
        predictive = life_quantities(FRAIL_WEIBULL, *asked)
        given_factor = life_quantities(WEIBULL, *asked)
        lower, upper, std_error = np.empty((3, 1 + len(predictive), len(group)))
        for index in group.tolist():
            factors = pooled.factors(index)
            points = pooled.with_factors(factors).values
            draws = np.array([factors, *(quantity.value(points) for quantity in given_factor)])
            ends = np.quantile(draws, [level.tail, 1 - level.tail], axis=1, method="nearest")
            lower[:, index], upper[:, index] = ends
            # Half the middle 68% stands for a standard error, as a life's moments may not exist.
            below, above = np.quantile(draws, [0.1587, 0.8413], axis=1, method="nearest")
            std_error[:, index] = (above - below) / 2

        parameters = list(np.array([pooled.predictive(index) for index in group.tolist()]).T)
        values = [pooled.posterior.mean, *(quantity.value(parameters) for quantity in predictive)]
        names = [Name("relative_hazard"), *(quantity.name for quantity in predictive)]
        reasons = [None, *(quantity.absent for quantity in predictive)]
        estimates = (
            Estimate(name, group, values[i], std_error[i], lower[i], upper[i], absent=reasons[i])
            for i, name in enumerate(names)
        )
        return [replace(estimate, method="posterior").at_level(level) for estimate in estimates]

    @cached_property
    def _restored_fits(self) -> dict[str, PooledFit]:
        return {}

    def _saved(self, rows: ModelRows) -> SavedFit:
        likelihood = partial(self._likelihood, rows.name)
        return SavedFit(MODELS[rows.name], rows, likelihood, self.settings.intervals)

    def restore(self, group: GroupRows, rows: ModelRows) -> Restored:
        if rows.name not in MODELS:
            return restored_estimator(group, rows, self._assumed)
        if not group.labels:
            parameters = MODELS[rows.name]
            fit = self._saved(rows)
            any_unit = FRAIL_WEIBULL.in_terms_of(rows.name, parameters, weibull_values)
            return Restored([p.key for p in parameters], LikelihoodFigures(fit, any_unit), fit)

        def draws() -> Draws:
            if rows.name not in self._restored_fits:
                fit = self._saved(group.whole().models[rows.name]).whole
                self._restored_fits[rows.name] = PooledFit(fit, self.settings.seed)
            return self._restored_fits[rows.name].draws(self.place_of(group))

        figures = PooledFigures(rows.state["predictive"], draws)
        return Restored(["relative_hazard"], figures, in_service=partial(self._in_service, group))

    def sample_of(self, group: GroupRows) -> Lifetimes:
        """Return one group's lives, or those of the whole fleet."""
        rows = self.records_of(group) if group.labels else self.groups.as_one()
        return selected(self._lives, rows, traced=True)

    def _in_service(self, group: GroupRows) -> UnitsInService:
        return survivors_of(WEIBULL, self.sample_of(group), self.records)

    def rivals(self, group: GroupRows, rows: ModelRows) -> list[ModelRows]:
        fleet = group.whole()
        return [group.models[rival.name] for rival in fleet.rivals(fleet.models[rows.name])]

    def stand_in(self, group: GroupRows, name: str | None) -> tuple[ModelRows, Restored] | None:
        if group.n_failures:
            return None
        exposure = time_on_test(self.sample_of(group), ONLY, self._assumed.shape)
        return predictive_stand_in(exposure, self.settings.confidence, self._in_service(group))


METHOD = PooledLifeAnalysis


def _note_other_shapes(pooled: PooledFit, diagnostics: Diagnostics) -> None:
    """Warn of the groups that age otherwise, at a level that holds for all of them together."""
    likelihood = pooled.likelihood
    is_fitted = likelihood.name == "weibull" and "shape" not in likelihood.fixed
    p_values = common_shape(likelihood.sums, pooled.estimate[0], is_fitted)
    n_tested = max(int(np.sum(likelihood.sample.n_failures > 1)), 1)
    diagnostics.note(
        p_values < BAD_FIT / n_tested,
        Code.shapes_differ,
        f"This group does not age as the fleet does (p < {BAD_FIT}), so its figures may mislead. "
        "It has failures enough for a life_fit of its own.",
    )
