"""`method: bayes_weibull`"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from relcore.charts.chart import Chart
from relcore.diagnostics import Code
from relcore.errors import InputError, SettingError
from relcore.inference.draws import DRAWS
from relcore.inference.quantities import Estimate
from relcore.inference.status import Diagnostics, Status
from relcore.methods.bayes_weibull.plots import posterior_charts, priors_chart
from relcore.methods.method import AnalysisSettings, Inputs, Method, Shares, Times, round_times
from relcore.methods.outlooks import Basis, Choice, Outlook, each_group, has_estimate, lives_of
from relcore.methods.results import Findings, ModelResult, note_failures_at_zero
from relcore.models.bayes import figures
from relcore.models.bayes.evidence import WeibullData, evidence, no_evidence
from relcore.models.bayes.posterior import posteriors
from relcore.models.bayes.priors import (
    ScalePrior,
    ShapePrior,
    assess_scale,
    assess_shape,
    sensitivity_levels,
)
from relcore.models.life.location_scale import WEIBULL
from relcore.samples.lifetimes import Lifetimes, lifetimes
from relcore.samples.records import Shard
from relcore.settings import Number, Positive, Probability, Settings

FINE, COARSE = 7, 5
"""Orders of Gauss's rule."""
CONFLICT = 0.01
DOUBTFUL_ERROR, USELESS_ERROR = 1e-3, 0.05


class _PriorSettings(Settings):
    interval: tuple[Number, Number] | None = None
    """[low, high]: the prior's shortest interval."""
    confidence: Probability | None = None
    """That interval's probability."""

    def prior(self, step: int = 0) -> Any:
        raise NotImplementedError

    def level(self, step: int) -> float | None:
        return sensitivity_levels(self.confidence).get(step) if self.confidence else None

    def by_level(self) -> dict[float | None, Any]:
        """The prior at each of the five levels at which there is one."""
        found = {}
        for step in range(-2, 3):
            with suppress(InputError):
                found[self.level(step)] = self.prior(step)
        return found

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        own = set(type(self).model_fields) - {"interval", "confidence"}
        if {key for key, value in self if value is not None} not in (
            own,
            {"interval", "confidence"},
        ):
            raise InputError(
                f"give either {{{', '.join(sorted(own))}}} or {{interval: [low, high], confidence}}."
            )
        self.prior()
        return self


class ScaleSettings(_PriorSettings):
    a: Positive | None = None
    b: Positive | None = None

    def prior(self, step: int = 0) -> ScalePrior:
        return (
            assess_scale(*self.interval, self.level(step) or 0.0)
            if self.interval
            else ScalePrior(self.a or 0, self.b or 0)
        )


class ShapeSettings(_PriorSettings):
    alpha: Positive | None = None
    beta: Positive | None = None

    def prior(self, step: int = 0) -> ShapePrior:
        if self.interval:
            return assess_shape(*self.interval, self.level(step) or 0.0)
        return ShapePrior(self.alpha or 0, self.beta or 0)


class Priors(Settings):
    scale: ScaleSettings
    shape: ShapeSettings

    def alternatives(self) -> Iterator[tuple[float, ScalePrior, ShapePrior]]:
        """The priors at each of the five levels that both can have."""
        for step in range(-2, 3):
            if level := self.scale.level(step) or self.shape.level(step):
                try:
                    yield level, self.scale.prior(step), self.shape.prior(step)
                except InputError:
                    continue


class BayesWeibull(AnalysisSettings):
    """Bayesian inference for Weibull lives that age."""

    method: Literal["bayes_weibull"]
    prior: Priors
    times: Times | None = None
    """Where to report the predictive reliability."""
    quantiles: Shares = [0.1, 0.5]
    """The shares failed whose predictive ages to report."""
    time_unit: str | None = None
    """The unit of the scale, where there is no data set."""

    def sources(self) -> dict[str, tuple[str, ...]]:
        return {"dataset": ("lifetimes",)} if self.dataset else {}

    def quantities(self) -> list[str]:
        own = [
            f"{name}{end}" for name in ("scale", "shape") for end in ("", "_median", "_prior_level")
        ]
        priors = ["scale_a", "scale_b", "shape_alpha", "shape_beta", "prior_scale", "prior_shape"]
        return ["reliability", "quantile", *own, *priors, "conflict_p_value", "quadrature_error"]

    def model_names(self) -> list[str]:
        return ["posterior", "prior", "sensitivity"]

    def predictive_models(self) -> list[str]:
        return ["posterior"]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in ("time_unit",) if self.dataset else ("group_by", "where"):
            if getattr(self, key):
                raise SettingError(
                    key, "set this on the data set." if self.dataset else "this needs a data set."
                )
        return self


def run(settings: BayesWeibull, inputs: Inputs, shard: Shard) -> Iterator[Findings]:
    groups, typical = settings.groups(inputs), settings.prior.scale.prior().a
    sample = lifetimes(inputs["dataset"], groups) if inputs else None
    times = (
        round_times(sample.longest.max() if sample else typical)
        if settings.times is None
        else settings.times
    )
    prior = _prior(settings, times)
    if sample is None:
        yield Findings(
            groups, [prior, *_sensitivity(settings, None)], charts=partial(_charts, settings, None)
        )
        return
    for place, group in shard.of(list(enumerate(each_group(groups)))):
        own = sample.only(place)
        data = evidence(own, typical)
        results = [_posterior(settings, own, data, times), prior, *_sensitivity(settings, data)]
        yield Findings(
            group,
            results,
            own.n_units,
            own.n_failures,
            charts=partial(_charts, settings, data if results[0].estimates else None),
        )


def _charts(settings: BayesWeibull, data: WeibullData | None, _: int) -> Iterator[Chart]:
    scale, shape = settings.prior.scale.prior(), settings.prior.shape.prior()
    if data:
        yield from posterior_charts(scale, shape, *posteriors(scale, shape, data, (FINE,)))
    for own in (settings.prior.scale, settings.prior.shape):
        yield priors_chart(own.by_level(), own.level(0), own.interval)


def outlooks(basis: Basis, choice: Choice, shard: Shard) -> Iterator[Outlook]:
    settings: BayesWeibull = basis.settings
    groups, scale, shape = (
        settings.groups(basis.inputs),
        settings.prior.scale.prior(),
        settings.prior.shape.prior(),
    )
    sample = lifetimes(basis.inputs["dataset"], groups)
    for place, (group, (row, *_)) in shard.of(
        list(enumerate(zip(each_group(groups), basis.chosen(groups, choice), strict=True)))
    ):
        if not has_estimate(row):
            yield Outlook(group, row)
            continue
        with np.errstate(all="ignore"):
            points = posteriors(scale, shape, evidence(sample.only(place), scale.a), (FINE,))[
                0
            ].points()
        law = lives_of(WEIBULL, sample, place, points, points.thinned(2 * DRAWS + 1))
        yield Outlook(group, row, replace(law, longest=law.longest or scale.a))


def _note_missing_deviations(estimates: Sequence[Estimate], diagnostics: Diagnostics) -> None:
    for each in estimates:
        if (
            each.name.quantity in ("scale", "shape")
            and each.std_error is not None
            and np.isnan(each.std_error[0])
        ):
            diagnostics.note(
                0,
                Code.no_value,
                f"The {each.name}'s standard deviation does not exist: its distribution's tail is too heavy.",
            )


@np.errstate(all="ignore")
def _prior(settings: BayesWeibull, times: Sequence[float]) -> ModelResult:
    scale, shape, level = settings.prior.scale.prior(), settings.prior.shape.prior(), settings.level
    estimates, diagnostics = [], Diagnostics.fresh(1)
    for prior in (scale, shape):
        quantiles = prior.quantile(np.array(figures.shares_of(level))).tolist()
        estimates += figures.parameter(prior.NAME, prior.moments(), quantiles, level)
    if times or settings.quantiles:
        (joint,) = posteriors(scale, shape, no_evidence(scale.a), (FINE,))
        estimates += figures.predictions(joint, times, settings.quantiles, level)
    _note_missing_deviations(estimates, diagnostics)
    return ModelResult("prior", estimates + figures.hyperparameters([scale, shape]), diagnostics)


@np.errstate(all="ignore")
def _posterior(
    settings: BayesWeibull, sample: Lifetimes, data: WeibullData, times: Sequence[float]
) -> ModelResult:
    scale, shape, level, diagnostics = (
        settings.prior.scale.prior(),
        settings.prior.shape.prior(),
        settings.level,
        Diagnostics.fresh(1),
    )
    note_failures_at_zero(diagnostics, sample)
    diagnostics.mark(np.isinf(sample.longest), Status.failed, "Every time in the data set is 0.")
    if data.shape_moments(shape) < 0:
        diagnostics.mark(
            0,
            Status.failed,
            f"The posterior is improper: {data.exact:g} tied failures that nothing outlived suit ever larger shapes. "
            f"A shape prior with beta above {data.growth:g} would work, as would giving the failures as intervals.",
        )
    if not diagnostics.usable[0]:
        return ModelResult("posterior", [], diagnostics)
    rules = posteriors(scale, shape, data, (FINE, COARSE))
    estimates, coarse = (
        figures.parameters(rule, level)
        + figures.predictions(rule, times, settings.quantiles, level)
        for rule in rules
    )
    error = max(figures.largest_difference(estimates, coarse), rules[0].beyond_reach())
    if not error < USELESS_ERROR:
        diagnostics.mark(
            0,
            Status.failed,
            "The quadrature did not converge: the posterior is nearly improper. Use firmer priors.",
        )
        return ModelResult("posterior", [], diagnostics)
    diagnostics.note(
        np.array([error > DOUBTFUL_ERROR]),
        Code.numerical_error,
        "The quadrature's error may exceed 0.1%: see quadrature_error.",
    )
    _note_missing_deviations(estimates, diagnostics)
    conflict = figures.conflict_p_value(rules[0])
    diagnostics.note(
        np.array([conflict < CONFLICT]),
        Code.prior_conflict,
        f"The data conflict with the priors (p < {CONFLICT}). Reconsider both.",
    )
    medians = {each.name.quantity: each.value for each in estimates}
    estimates += [
        figures.point(f"{p.NAME}_prior_level", p.cdf(medians[f"{p.NAME}_median"])[0])
        for p in (scale, shape)
    ]
    estimates += [
        figures.point("conflict_p_value", conflict),
        figures.point("quadrature_error", error),
    ]
    return ModelResult("posterior", estimates, diagnostics)


@np.errstate(all="ignore")
def _sensitivity(settings: BayesWeibull, data: WeibullData | None) -> list[ModelResult]:
    estimates, absent = [], "At some levels a mean does not exist, and is NULL."
    for level, scale, shape in settings.prior.alternatives():
        estimates += figures.hyperparameters([scale, shape], level)
        moments = {"prior_scale": scale.moments(), "prior_shape": shape.moments()}
        if data and data.shape_moments(shape) >= 0:
            (posterior,) = posteriors(scale, shape, data, (COARSE,))
            moments |= {"scale": posterior.scale_moments(), "shape": posterior.shape_moments()}
        estimates += [
            figures.point(name, mean, level, absent, sd) for name, (mean, sd) in moments.items()
        ]
    return [ModelResult("sensitivity", estimates, Diagnostics.fresh(1))] if estimates else []


METHOD = Method(
    "The posterior of a Weibull life under assessed priors, by deterministic quadrature.",
    "Clarotti, Billy and Lannoy, The RAMS analyses in the face of ageing; docs/methods/bayes.md",
    BayesWeibull,
    run,
    outlooks=outlooks,
)
