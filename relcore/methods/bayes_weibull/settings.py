"""The settings of `method: bayes_weibull`."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, ClassVar, Literal, Self

from pydantic import model_validator

from relcore.errors import InputError, SettingError
from relcore.fitted.rows import STAND_IN
from relcore.methods.requirements import Requirement
from relcore.methods.settings import AnalysisSettings, Shares, Times
from relcore.models.bayes.priors import (
    AnyScalePrior,
    FlatScalePrior,
    ScalePrior,
    ShapePrior,
    assess_scale,
    assess_shape,
    sensitivity_levels,
)
from relcore.settings import Number, Positive, Probability, Settings

POSTERIOR, PRIOR, SENSITIVITY = "posterior", "prior", "sensitivity"
STATISTICS = ("scale_prior_level", "shape_prior_level", "conflict_p_value", "quadrature_error")

_STEPS = range(-2, 3)
"""A sensitivity analysis takes these steps from the chosen probability of the intervals."""
_ASSESSED = {"interval", "confidence"}


class _PriorSettings(Settings):
    interval: tuple[Number, Number] | None = None
    """[low, high]: the prior's shortest interval."""
    confidence: Probability | None = None
    """That interval's probability."""

    def prior(self, step: int = 0) -> Any:
        raise NotImplementedError

    def level(self, step: int) -> float | None:
        """Return the interval's probability at a step of the sensitivity analysis."""
        return sensitivity_levels(self.confidence).get(step) if self.confidence else None

    def by_level(self) -> dict[float | None, Any]:
        """Return the prior at each of the five levels at which there is one."""
        priors = {}
        for step in _STEPS:
            with suppress(InputError):
                priors[self.level(step)] = self.prior(step)
        return priors

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        hyperparameters = set(type(self).model_fields) - _ASSESSED
        given = {key for key, value in self if value is not None}
        if given not in (hyperparameters, _ASSESSED):
            direct = ", ".join(sorted(hyperparameters))
            raise InputError(f"give either {{{direct}}} or {{interval: [low, high], confidence}}.")
        self.prior()
        return self


class ScaleSettings(_PriorSettings):
    a: Positive | None = None
    """The prior's first parameter, in place of a range."""
    b: Positive | None = None
    """The prior's second parameter."""

    def prior(self, step: int = 0) -> ScalePrior:
        if self.interval:
            return assess_scale(*self.interval, self.level(step) or 0.0)
        return ScalePrior(self.a or 0, self.b or 0)


class ShapeSettings(_PriorSettings):
    alpha: Positive | None = None
    """The prior's first parameter, in place of a range."""
    beta: Positive | None = None
    """The prior's second parameter."""

    def prior(self, step: int = 0) -> ShapePrior:
        if self.interval:
            return assess_shape(*self.interval, self.level(step) or 0.0)
        return ShapePrior(self.alpha or 0, self.beta or 0)


class Priors(Settings):
    scale: ScaleSettings | None = None
    """By default the scale's prior is flat in its logarithm, which leaves it to the data."""
    shape: ShapeSettings
    """The prior of the Weibull shape."""

    @property
    def given(self) -> list[_PriorSettings]:
        return [self.scale, self.shape] if self.scale else [self.shape]

    def at_step(self, step: int = 0) -> tuple[AnyScalePrior, ShapePrior]:
        """Return the two priors at a step of the sensitivity analysis."""
        return self.scale.prior(step) if self.scale else FlatScalePrior(), self.shape.prior(step)

    def alternatives(self) -> Iterator[tuple[float, AnyScalePrior, ShapePrior]]:
        """Yield the priors at each of the five levels that both can have."""
        for step in _STEPS:
            if level := self.given[0].level(step) or self.shape.level(step):
                try:
                    yield level, *self.at_step(step)
                except InputError:
                    continue


class BayesWeibull(AnalysisSettings):
    """Bayesian inference for Weibull lives that age."""

    method: Literal["bayes_weibull"]
    prior: Priors
    """The prior of the shape, and that of the scale if there is one."""
    times: Times | None = None
    """Where to report the predictive reliability."""
    quantiles: Shares = [0.1, 0.5]
    """The shares failed whose predictive ages to report."""
    time_unit: str | None = None
    """The unit of the scale, where there is no data set."""

    FEEDS_DECISIONS: ClassVar[bool] = True

    def sources(self) -> dict[str, tuple[str, ...]]:
        return {"dataset": ("lifetimes",)} if self.dataset else {}

    def quantities(self) -> list[str]:
        parameters = ["scale", "scale_median", "shape", "shape_median"]
        priors = ["scale_a", "scale_b", "shape_alpha", "shape_beta", "prior_scale", "prior_shape"]
        return ["reliability", "quantile", *parameters, *priors, *STATISTICS]

    def model_names(self) -> list[str]:
        return [POSTERIOR, PRIOR, SENSITIVITY, *([] if self.prior.scale else [STAND_IN])]

    def predictive_models(self) -> list[str]:
        return [POSTERIOR]

    def takes_at(self, requirement: Requirement) -> bool:
        """A figure of the sensitivity analysis stands at the probability of the intervals."""
        return requirement.model == SENSITIVITY or super().takes_at(requirement)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.dataset and self.time_unit:
            raise SettingError("time_unit", "set this on the data set.")
        for key in ("group_by", "where"):
            if getattr(self, key) and not self.dataset:
                raise SettingError(key, "this needs a data set.")
        if self.times and not (self.dataset or self.prior.scale):
            problem = (
                "a shape alone gives no reliability. Add a data set, or `scale` under `prior`."
            )
            raise SettingError("times", problem)
        return self
