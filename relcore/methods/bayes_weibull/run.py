"""`method: bayes_weibull`"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from relcore.diagnostics import Code
from relcore.fitted.model import Restored
from relcore.fitted.posterior import PosteriorFigures
from relcore.fitted.rows import GroupRows, ModelRows
from relcore.fitted.units import UnitsInService, survivors_of
from relcore.inference.fit import Effort
from relcore.inference.quantities import Estimate
from relcore.inference.status import Diagnostics, Status
from relcore.methods.analysis import Analysis, round_times
from relcore.methods.bayes_weibull.settings import (
    POSTERIOR,
    PRIOR,
    SENSITIVITY,
    STATISTICS,
    BayesWeibull,
)
from relcore.methods.output import BAD_FIT, ModelOutput, Output, note_failures_at_zero
from relcore.models.bayes import figures
from relcore.models.bayes.evidence import WeibullData, evidence, no_evidence
from relcore.models.bayes.posterior import Posterior, posteriors
from relcore.models.bayes.priors import ScalePrior, ShapePrior
from relcore.models.life.fitting import fit_life, screen
from relcore.models.life.goodness import goodness_of_fit
from relcore.models.life.location_scale import WEIBULL
from relcore.samples.groups import Groups
from relcore.samples.lifetimes import Lifetimes, all_lifetimes, selected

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
    def priors(self) -> tuple[ScalePrior, ShapePrior]:
        return self.settings.prior.scale.prior(), self.settings.prior.shape.prior()

    @property
    def _typical_time(self) -> float:
        return self.priors[0].a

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
        models = [self._posterior(sample, data), self._prior, *self._sensitivity(data)]
        return Output(models, sample.n_units, sample.n_failures, oldest=sample.longest)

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
        level, estimates, diagnostics = self.settings.level, [], Diagnostics.fresh(1)
        for prior in self.priors:
            quantiles = prior.quantile(np.array(figures.shares_of(level))).tolist()
            estimates += figures.parameter(prior.NAME, prior.moments(), quantiles, level)
        if self.times or self.settings.quantiles:
            estimates += self._predictions(self._integrated(no_evidence(self._typical_time)))
        _note_missing_deviations(estimates, diagnostics)
        return ModelOutput(PRIOR, estimates + figures.hyperparameters(self.priors), diagnostics)

    @np.errstate(all="ignore")
    def _posterior(self, sample: Lifetimes, data: WeibullData) -> ModelOutput:
        diagnostics = _screen(sample, data, self.priors[1])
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
        for prior in self.priors:
            (prior_level,) = prior.cdf(values[f"{prior.NAME}_median"])
            estimates.append(figures.point(f"{prior.NAME}_prior_level", prior_level))
        estimates.append(figures.point("conflict_p_value", conflict))
        estimates.append(figures.point("quadrature_error", error))
        return ModelOutput(POSTERIOR, estimates, diagnostics)

    @np.errstate(all="ignore")
    def _sensitivity(self, data: WeibullData | None) -> list[ModelOutput]:
        estimates, absent = [], "At some levels a mean does not exist, and is NULL."
        for level, scale, shape in self.settings.prior.alternatives():
            estimates += figures.hyperparameters([scale, shape], level)
            moments = {"prior_scale": scale.moments(), "prior_shape": shape.moments()}
            if data and data.shape_moments(shape) >= 0:
                (posterior,) = posteriors(scale, shape, data, (COARSE,))
                moments |= {"scale": posterior.scale_moments(), "shape": posterior.shape_moments()}
            for name, (mean, sd) in moments.items():
                estimates.append(figures.point(name, mean, level, absent, sd))
        return [ModelOutput(SENSITIVITY, estimates, Diagnostics.fresh(1))] if estimates else []

    def restore(self, group: GroupRows, rows: ModelRows) -> Restored:
        parameters, typical = ["shape", "scale"], self._typical_time
        if rows.name == SENSITIVITY:
            return Restored([], "The sensitivity is no model. Its figures are in `estimates`.")
        if rows.name == PRIOR:
            prior = PosteriorFigures(lambda: self._integrated(no_evidence(typical)))
            return Restored(parameters, prior)

        def sample() -> Lifetimes:
            return selected(self._all_lives, self.records_of(group), traced=True)

        def in_service() -> UnitsInService:
            units = survivors_of(WEIBULL, sample(), self.records)
            return replace(units, longest=units.longest or typical)

        posterior = PosteriorFigures(lambda: self._integrated(evidence(sample(), typical)))
        return Restored(parameters, posterior, in_service=in_service)


METHOD = BayesAnalysis


def _weibull_p_value(sample: Lifetimes) -> float:
    """Return the test of fit of the most likely Weibull, or 1 if there can be none."""
    fit = fit_life(WEIBULL, sample, {}, Effort(), screen(sample))
    return float(np.fmin.reduce(goodness_of_fit(WEIBULL, sample, fit), initial=1.0))


def _screen(sample: Lifetimes, data: WeibullData, shape: ShapePrior) -> Diagnostics:
    diagnostics = Diagnostics.fresh(1)
    note_failures_at_zero(diagnostics, sample)
    diagnostics.mark(np.isinf(sample.longest), Status.failed, "Every time in the data set is 0.")
    if data.shape_moments(shape) < 0:
        diagnostics.mark(
            0,
            Status.failed,
            f"The posterior is improper: {data.exact:g} tied failures that nothing outlived suit "
            f"ever larger shapes. A shape prior with beta above {data.growth:g} would work, as "
            "would giving the failures as intervals.",
        )
    return diagnostics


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
