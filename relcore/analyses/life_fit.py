"""`method: life_fit`"""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from relcore.analyses.method import AnalysisSettings, Inputs, Method, Shares, Times, round_times
from relcore.analyses.results import Findings, ModelResult, caution_if_few
from relcore.analyses.zero_failure import lifetime_figures
from relcore.errors import SettingError, nearest, quoted
from relcore.inference.quantities import parameter_quantity
from relcore.inference.status import Outcome, Status
from relcore.inference.wald import wald
from relcore.life.catalogue import MODELS
from relcore.life.fitting import fit_life
from relcore.life.kaplan_meier import kaplan_meier
from relcore.life.model import LifeModel, life_quantities
from relcore.samples.lifetimes import Lifetimes, lifetimes
from relcore.settings import Number, Several

KAPLAN_MEIER = "kaplan_meier"


class LifeFit(AnalysisSettings):
    """Life distributions, fitted by maximum likelihood."""

    method: Literal["life_fit"]
    models: Annotated[Several[str], Field(min_length=1)] = ["exponential", "weibull", "lognormal"]
    """The models to fit; `fits.rank` orders them by AIC."""
    times: Times | None = None
    """Where to report reliability and hazard; by default three round times within the data."""
    quantiles: Shares = [0.1, 0.5]
    """The shares failed whose ages to report; 0.1 is the B10 life."""
    interval: Literal["wald"] = "wald"
    """How bounds are made."""
    fixed: dict[str, Number] = {}
    """Parameters to hold, in every model that has them."""

    def sources(self) -> dict[str, tuple[str, ...]]:
        return {"dataset": ("lifetimes",)}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in self.models:
            if name not in (*MODELS, KAPLAN_MEIER):
                raise SettingError("models", f"{quoted(name)} is not a model. {nearest(name, [*MODELS, KAPLAN_MEIER])}")
        parameters = [parameter for name in self.models if name in MODELS for parameter in MODELS[name].parameters]
        for key, value in self.fixed.items():
            named = [parameter for parameter in parameters if parameter.key == key]
            if not named:
                choice = nearest(key, dict.fromkeys(parameter.key for parameter in parameters))
                raise SettingError(f"fixed.{key}", f"none of the listed models has this parameter. {choice}")
            if not all(parameter.allows(value) for parameter in named):
                raise SettingError(f"fixed.{key}", f"{value:g} is outside this parameter's range: it must be positive.")
        return self


def run(settings: LifeFit, inputs: Inputs) -> Findings:
    groups = settings.groups(inputs)
    sample = lifetimes(inputs["dataset"], groups)
    times = round_times(sample.longest.max()) if settings.times is None else settings.times
    results = [
        _nonparametric(sample, settings, times)
        if name == KAPLAN_MEIER
        else _fitted(MODELS[name], sample, settings, times)
        for name in settings.models
    ]
    outcomes = [result.outcome for result in results if result.outcome]
    for outcome in outcomes:
        caution_if_few(outcome, sample.n_failures)
        if sample.dead_on_arrival is not None:
            outcome.note(
                sample.has(sample.dead_on_arrival),
                "Failures at time 0 count as failed before the data set's smallest positive time.",
            )
    results += _without_failures(sample, settings, times, outcomes)
    return Findings(groups, results, sample.n_units, sample.n_failures)


def _fitted(model: LifeModel, sample: Lifetimes, settings: LifeFit, times: Sequence[float]) -> ModelResult:
    fit = fit_life(model, sample, settings.fixed)
    quantities = [parameter_quantity(*each) for each in enumerate(model.parameters)]
    quantities += life_quantities(model, times, settings.quantiles)
    if not model.positive:
        with np.errstate(all="ignore"):
            early = model.cumulative_hazard(0.0, *fit.values) > 0.01
        fit.outcome.note(fit.group[early], "This model puts over 1% of lives before time 0.")
    if fit.likelihood.fixed:
        held = " and ".join(f"{key} = {value:g}" for key, value in fit.likelihood.fixed.items())
        fit.outcome.note(fit.group, f"The bounds take {held} as known.")
    return ModelResult(model.name, wald(fit, quantities, settings.level), fit.outcome, fit)


def _nonparametric(sample: Lifetimes, settings: LifeFit, times: Sequence[float]) -> ModelResult:
    outcome, estimates = kaplan_meier(sample, times, settings.quantiles, settings.level)
    return ModelResult(KAPLAN_MEIER, estimates, outcome)


def _without_failures(
    sample: Lifetimes, settings: LifeFit, times: Sequence[float], outcomes: Sequence[Outcome]
) -> list[ModelResult]:
    """The zero-failure figures of the groups in which nothing failed, with any shape that the user holds."""
    unfailed = sample.n_failures == 0
    if not unfailed.any():
        return []
    shape = settings.fixed.get("shape") if "weibull" in settings.models else None
    sigma = settings.fixed.get("sigma") if "lognormal" in settings.models and not shape else None
    served = Outcome(np.where(unfailed, Status.ok, Status.failed))
    figures = lifetime_figures(sample, served, times, settings.confidence, shape, sigma)
    known = f"a Weibull shape of {shape:g}" if shape else f"a lognormal sigma of {sigma:g}" if sigma else None
    for outcome in outcomes:
        outcome.note(
            served.usable,
            f"The zero-failure estimators stand in for it, assuming {known or 'a constant failure rate'}; "
            "`mle` gives no finite life.",
        )
        outcome.note(unfailed & ~served.usable, "No time on test is recorded either.")
    return [ModelResult(model, estimates, None) for model, estimates in figures.items()]


METHOD = Method(LifeFit, run)
