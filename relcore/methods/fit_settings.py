"""What every likelihood method shares: its settings, and the way from a fit to its estimates."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from relcore.diagnostics import Code
from relcore.errors import InputError, SettingError, listed, nearest, quoted
from relcore.inference.derived import derived_quantity
from relcore.inference.fit import Effort, Fit
from relcore.inference.formula import parse
from relcore.inference.intervals import Intervals, Kind, estimate
from relcore.inference.parameters import Limits, Parameter
from relcore.inference.quantities import Estimate, Itemised, Quantity, parameter_quantity
from relcore.methods.method import AnalysisSettings
from relcore.settings import Number, Whole

MOST_ITEMS_PROFILED = 12


def _checked_formula(text: str) -> str:
    parse(text)
    return text


def _pair(given: object) -> object:
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise ValueError("write it as [low, high].")
    return [None if end in (float("inf"), -float("inf")) else end for end in given]


def _in_order(ends: tuple[float | None, float | None]) -> tuple[float | None, float | None]:
    if ends[0] is not None and ends[1] is not None and ends[0] >= ends[1]:
        raise InputError(
            f"{ends[0]:g} is not below {ends[1]:g}. Write [low, high]; `fixed` holds a parameter."
        )
    return ends


FormulaText = Annotated[str, AfterValidator(_checked_formula)]
Range = Annotated[
    tuple[Number | None, Number | None], BeforeValidator(_pair), AfterValidator(_in_order)
]
"""[low, high]. An end that is null or infinite is open."""


class FitSettings(AnalysisSettings):
    interval: Kind = "wald"
    """How bounds are made."""
    resamples: Annotated[Whole, Field(ge=100, le=100_000)] = 1000
    """For `interval: bootstrap`."""
    fixed: dict[str, Number] = {}
    """Parameters to hold, in every model that has them."""
    bounds: dict[str, Range] = {}
    """Parameter: [low, high], in place of its usual admissible range."""
    derive: Annotated[dict[str, FormulaText], Field(max_length=100)] = {}
    """Name: a formula of the parameters, to be stored with bounds."""
    effort: Annotated[Whole, Field(ge=1, le=1000)] = 1
    """The least number of rounds of a global search."""

    @property
    def intervals(self) -> Intervals:
        return Intervals(self.interval, self.level, self.resamples, self.seed)

    @property
    def search(self) -> Effort:
        return Effort(self.seed, self.effort)

    def names_of(self, models: Iterable[Sequence[Parameter]]) -> list[str]:
        """The quantities that these models' parameters and the user's formulas give."""
        return [*(parameter.name for model in models for parameter in model), *self.derive]

    def limits(self, parameters: Iterable[Parameter]) -> Limits:
        """A bare name stands for each of its items; `fixed` goes before `bounds`."""
        limits = {}
        for parameter in parameters:
            for key in (parameter.name, parameter.key):
                if key in self.bounds:
                    low, high = self.bounds[key]
                    limits[parameter.key] = (
                        parameter.low if low is None else max(low, parameter.low),
                        parameter.high if high is None else min(high, parameter.high),
                    )
            for key in (parameter.name, parameter.key):
                if key in self.fixed:
                    limits[parameter.key] = (self.fixed[key], self.fixed[key])
        return limits

    def check_names(
        self, models: Sequence[Sequence[Parameter]], quantities: Collection[str]
    ) -> None:
        """Refuses a parameter that none of the models has, and a value that it cannot take."""
        parameters = [parameter for model in models for parameter in model]
        known = dict.fromkeys(parameter.key for parameter in parameters)
        sections: Mapping[str, Mapping[str, object]] = {"fixed": self.fixed, "bounds": self.bounds}
        for section, given in sections.items():
            for key in given:
                named = [
                    parameter for parameter in parameters if key in (parameter.key, parameter.name)
                ]
                if not named:
                    problem = f"none of the listed models has this parameter. {nearest(key, known)}"
                    raise SettingError(f"{section}.{key}", problem)
                for parameter in named:
                    self._check_range(section, key, parameter)
        for name, text in self.derive.items():
            if (
                name in quantities
                or name in {parameter.name for parameter in parameters}
                or not name.strip()
            ):
                raise SettingError(
                    f"derive.{name}", "this is already the name of a figure. Choose another."
                )
            used = parse(text).names
            for unknown in (each for each in used if each not in known):
                raise SettingError(
                    f"derive.{name}",
                    f"{quoted(unknown)} is not a parameter. {nearest(unknown, known)}",
                )
            if not any(set(used) <= {parameter.key for parameter in model} for model in models):
                raise SettingError(
                    f"derive.{name}",
                    f"no one model has all of {listed(used)}. Use one model's own.",
                )

    def _check_range(self, section: str, key: str, parameter: Parameter) -> None:
        low, high = self.limits([parameter])[parameter.key]
        if not (
            parameter.allows(low) if section == "fixed" else low < high or parameter.allows(low)
        ):
            span = f"{parameter.low:g} to {parameter.high:g}"
            raise SettingError(
                f"{section}.{key}", f"this is outside the parameter's range, {span}."
            )


def estimates_of(
    fit: Fit,
    settings: FitSettings,
    quantities: Sequence[Quantity],
    itemised: Itemised | None = None,
) -> list[Estimate]:
    """The parameters, the method's own quantities, and the user's derived ones that this model can give."""
    if not len(fit.group):
        return []
    parameters = fit.likelihood.parameters
    formulas = {name: parse(text) for name, text in settings.derive.items()}
    derived = [
        derived_quantity(name, formula, parameters)
        for name, formula in formulas.items()
        if set(formula.names) <= {parameter.key for parameter in parameters}
    ]
    if held := [
        f"{p.key} = {fit.likelihood.fixed[p.key]:g}"
        for p in parameters
        if {p.key, p.name} & {*settings.fixed}
    ]:
        fit.diagnostics.note(
            fit.group, Code.held_parameter, f"The bounds take {' and '.join(held)} as known."
        )
    own = [parameter_quantity(*each) for each in enumerate(parameters)]
    estimates = estimate(fit, [*own, *quantities, *derived], settings.intervals)
    for each in estimates[len(own) :] if settings.interval == "wald" else ():
        if each.std_error is not None:
            still = np.isfinite(each.value) & np.isnan(each.std_error) & (fit.n_free > 0)
            fit.diagnostics.note(
                fit.group[still],
                Code.no_bounds,
                f"{each.name} has no Wald bounds: small changes of the fit leave it as is.",
            )
    return estimates + itemised_estimates(fit, settings, itemised)


def itemised_estimates(
    fit: Fit, settings: FitSettings, itemised: Itemised | None
) -> list[Estimate]:
    """A profile for each of many items would take too long, so they get Wald bounds in its place."""
    if itemised is None or not itemised.names:
        return []
    if settings.interval == "profile" and len(itemised.names) <= MOST_ITEMS_PROFILED:
        return estimate(fit, itemised.apart(), settings.intervals)
    intervals = (
        replace(settings.intervals, kind="wald")
        if settings.interval == "profile"
        else settings.intervals
    )
    return estimate(fit, itemised.together(), intervals)


def check_models(models: Iterable[str], known: Collection[str]) -> None:
    for name in models:
        if name not in known:
            raise SettingError(
                "models", f"{quoted(name)} is not a model of this method. {nearest(name, known)}"
            )


def items_written(settings: FitSettings) -> list[str]:
    """The items that the settings mention. Where only the data can tell which exist, these pass until then."""
    keys = [
        *settings.fixed,
        *settings.bounds,
        *(name for text in settings.derive.values() for name in parse(text).names),
    ]
    return [key.partition("[")[2][:-1] for key in keys if key.endswith("]")]
