"""`method: bayes_weibull`"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from relcore.diagnostics import Code, Diagnostic
from relcore.fitted.model import Restored
from relcore.fitted.posterior import PosteriorFigures, WeibayesFigures
from relcore.fitted.rows import STAND_IN, GroupRows, ModelRows
from relcore.fitted.units import UnitsInService, survivors_of
from relcore.fitted.zero_failure import PREDICTIVE
from relcore.inference.fit import Effort
from relcore.inference.quantities import Estimate
from relcore.inference.status import Diagnostics, Status
from relcore.methods.analysis import Analysis, round_times
from relcore.methods.bayes_weibull.screening import WEIBAYES, screened
from relcore.methods.bayes_weibull.settings import (
    POSTERIOR,
    PRIOR,
    SENSITIVITY,
    STATISTICS,
    BayesWeibull,
)
from relcore.methods.output import BAD_FIT, ModelOutput, Output
from relcore.models.bayes import figures
from relcore.models.bayes.evidence import WeibayesData, WeibullData, evidence, no_evidence
from relcore.models.bayes.posterior import Posterior, posteriors
from relcore.models.bayes.priors import AnyScalePrior, ScalePrior, ShapePrior, informative
from relcore.models.life.fitting import fit_life, screen
from relcore.models.life.goodness import goodness_of_fit
from relcore.models.life.location_scale import WEIBULL
from relcore.samples.groups import Groups
from relcore.samples.lifetimes import Lifetimes
from relcore.samples.selection import all_lifetimes, selected

FINE, COARSE = 7, 5
"""These are orders of Gauss's rule. The difference between the two measures the error."""
CONFLICT = 0.01
DOUBTFUL_ERROR, USELESS_ERROR = 1e-3, 0.05


class BayesAnalysis(Analysis[BayesWeibull]):
    ABOUT = "The posterior of a Weibull life under assessed priors, by deterministic quadrature."
    REFERENCE = (
        "Clarotti, Billy and Lannoy, The RAMS analyses in the face of ageing; docs/methods/bayes.md"
    )
    SETTINGS = BayesWeibull
    BY_NAME_ONLY = frozenset({PRIOR, SENSITIVITY})
    STATISTICS = STATISTICS

    @cached_property
    def priors(self) -> tuple[AnyScalePrior, ShapePrior]:
        return self.settings.prior.at_step()

    @property
    def _has_scale_prior(self) -> bool:
        return self.settings.prior.scale is not None

    @property
    def _typical_time(self) -> float:
        """This serves where the data show no time. Under a flat prior no figure then exists."""
        scale, _ = self.priors
        return scale.a if isinstance(scale, ScalePrior) else 1.0

    @cached_property
    def _all_lives(self) -> Lifetimes:
        return all_lifetimes(self.records)

    @cached_property
    def times(self) -> Sequence[float]:
        if self.settings.times is not None:
            return self.settings.times
        if not self.has_records:
            return round_times(self._typical_time)
        return round_times(selected(self._all_lives, self.groups).longest.max())

    def run(self, groups: Groups) -> Output:
        if not self.has_records:
            return Output([self._prior, *self._sensitivity(None)])
        sample = selected(self._all_lives, groups)
        data = evidence(sample, self._typical_time)
        diagnostics = screened(sample, data, *self.priors)
        posterior = self._posterior(sample, data, diagnostics)
        alternatives = self._sensitivity(data)
        models = [posterior, self._prior, *alternatives]
        if diagnostics.status[0] == Status.no_failures:
            models.append(self._lower_bounds(data, diagnostics))
        return Output(models, sample.n_units, sample.n_failures, oldest=sample.longest)

    @np.errstate(all="ignore")
    def _lower_bounds(self, unfailed: WeibullData, diagnostics: Diagnostics) -> ModelOutput:
        shares, confidence = self.settings.quantiles, self.settings.confidence
        bounds, rougher = (
            figures.lower_bounds(rule, self.times, shares, confidence)
            for rule in posteriors(*self.priors, WeibayesData.of(unfailed), (FINE, COARSE))
        )
        if (error := figures.largest_difference(bounds, rougher)) > DOUBTFUL_ERROR:
            message = f"The quadrature's error in the lower bounds may reach {error:.1%}."
            diagnostics.note(0, Code.numerical_error, message)
        return ModelOutput(STAND_IN, bounds, None)

    @np.errstate(all="ignore")
    def _integrated(self, data: WeibullData) -> Posterior:
        (posterior,) = posteriors(*self.priors, data, (FINE,))
        return posterior

    def _predictions(self, posterior: Posterior) -> list[Estimate]:
        settings = self.settings
        return figures.predictions(posterior, self.times, settings.quantiles, settings.level)

    @cached_property
    @np.errstate(all="ignore")
    def _prior(self) -> ModelOutput:
        level = self.settings.level
        estimates = []
        diagnostics = Diagnostics.fresh(1)
        for prior in informative(*self.priors):
            quantiles = prior.quantile(np.array(figures.shares_of(level))).tolist()
            estimates += figures.parameter(prior.NAME, prior.moments(), quantiles, level)
        if self._has_scale_prior and (self.times or self.settings.quantiles):
            estimates += self._predictions(self._integrated(no_evidence(self._typical_time)))
        _note_missing_deviations(estimates, diagnostics)
        estimates += figures.hyperparameters(informative(*self.priors))
        return ModelOutput(PRIOR, estimates, diagnostics)

    @np.errstate(all="ignore")
    def _posterior(
        self, sample: Lifetimes, data: WeibullData, diagnostics: Diagnostics
    ) -> ModelOutput:
        if not diagnostics.usable[0]:
            return ModelOutput(POSTERIOR, [], diagnostics)
        fine, coarse = posteriors(*self.priors, data, (FINE, COARSE))
        estimates, rougher = (
            figures.parameters(rule, self.settings.level) + self._predictions(rule)
            for rule in (fine, coarse)
        )
        error = max(figures.largest_difference(estimates, rougher), fine.beyond_reach())
        if not error < USELESS_ERROR:
            problem = "The quadrature did not converge: the posterior is nearly improper."
            diagnostics.mark(0, Status.failed, f"{problem} Use firmer priors.")
            return ModelOutput(POSTERIOR, [], diagnostics)
        if error > DOUBTFUL_ERROR:
            message = "The quadrature's error may exceed 0.1%: see quadrature_error."
            diagnostics.note(0, Code.numerical_error, message)
        _note_missing_deviations(estimates, diagnostics)

        conflict = figures.conflict_p_value(fine)
        if conflict < CONFLICT:
            message = f"The data conflict with the priors (p < {CONFLICT}). Reconsider both."
            diagnostics.note(0, Code.prior_conflict, message)
        if _weibull_p_value(sample) < BAD_FIT:
            diagnostics.note(
                0,
                Code.bad_fit,
                f"No Weibull fits these lives (goodness-of-fit p < {BAD_FIT}), whatever the "
                "priors, so the figures may mislead. Compare other models with life_fit.",
            )
        values = {estimate.name.quantity: estimate.value for estimate in estimates}
        for prior in informative(*self.priors):
            (prior_level,) = prior.cdf(values[f"{prior.NAME}_median"])
            estimates.append(figures.point(f"{prior.NAME}_prior_level", prior_level))
        estimates.append(figures.point("conflict_p_value", conflict))
        estimates.append(figures.point("quadrature_error", error))
        return ModelOutput(POSTERIOR, estimates, diagnostics)

    @np.errstate(all="ignore")
    def _sensitivity(self, data: WeibullData | None) -> list[ModelOutput]:
        estimates = []
        absent = "At some levels a mean does not exist, and is NULL."
        for level, scale, shape in self.settings.prior.alternatives():
            priors = informative(scale, shape)
            estimates += figures.hyperparameters(priors, level)
            moments = {f"prior_{prior.NAME}": prior.moments() for prior in priors}
            if data and data.has_posterior(scale, shape):
                (posterior,) = posteriors(scale, shape, data, (COARSE,))
                moments |= {"scale": posterior.scale_moments(), "shape": posterior.shape_moments()}
            for name, (mean, sd) in moments.items():
                estimates.append(figures.point(name, mean, level, absent, sd))
        return [ModelOutput(SENSITIVITY, estimates, Diagnostics.fresh(1))] if estimates else []

    def restore(self, group: GroupRows, rows: ModelRows) -> Restored:
        parameters = ["shape", "scale"]
        typical = self._typical_time
        if rows.name == SENSITIVITY:
            return Restored([], "The sensitivity is no model. Its figures are in `estimates`.")
        if rows.name == PRIOR and not self._has_scale_prior:
            return Restored(["shape"], "A prior on the shape alone says nothing of a unit's life.")
        if rows.name == PRIOR:
            prior = PosteriorFigures(lambda: self._integrated(no_evidence(typical)))
            return Restored(parameters, prior)
        if rows.name == STAND_IN:
            bounds = WeibayesFigures(self._weibayes(group), self.settings.confidence)
            return Restored(["scale"], bounds)
        posterior = PosteriorFigures(lambda: self._integrated(self._evidence(group)))
        return Restored(parameters, posterior, in_service=partial(self._in_service, group))

    def stand_in(self, group: GroupRows, name: str | None) -> tuple[ModelRows, Restored] | None:
        """Where only lower bounds exist, average over their confidence, as `zero_failure` does."""
        if STAND_IN not in group.models:
            return None
        message = f"Nothing has failed, so this comes from {WEIBAYES}. It is no fit."
        rows = ModelRows(PREDICTIVE, diagnostics=[Diagnostic.of(Code.zero_failure, message)])
        return rows, Restored([], self._weibayes(group), None, partial(self._in_service, group))

    def _sample_of(self, group: GroupRows) -> Lifetimes:
        return selected(self._all_lives, self.records_of(group), traced=True)

    def _evidence(self, group: GroupRows) -> WeibullData:
        return evidence(self._sample_of(group), self._typical_time)

    def _weibayes(self, group: GroupRows) -> PosteriorFigures:
        return PosteriorFigures(lambda: self._integrated(WeibayesData.of(self._evidence(group))))

    def _in_service(self, group: GroupRows) -> UnitsInService:
        units = survivors_of(WEIBULL, self._sample_of(group), self.records)
        return replace(units, longest=units.longest or self._typical_time)


METHOD = BayesAnalysis


def _weibull_p_value(sample: Lifetimes) -> float:
    """Return the test of fit of the most likely Weibull, or 1 if there can be none."""
    fit = fit_life(WEIBULL, sample, {}, Effort(), screen(sample))
    return float(np.fmin.reduce(goodness_of_fit(WEIBULL, sample, fit), initial=1.0))


def _note_missing_deviations(estimates: Sequence[Estimate], diagnostics: Diagnostics) -> None:
    for estimate in estimates:
        is_parameter = estimate.name.quantity in ("scale", "shape")
        if is_parameter and estimate.std_error is not None and np.isnan(estimate.std_error[0]):
            diagnostics.note(
                0,
                Code.no_value,
                f"The {estimate.name}'s standard deviation does not exist: "
                "its distribution's tail is too heavy.",
            )
