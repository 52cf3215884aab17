"""The settings that every maximum-likelihood method has."""

from collections.abc import Collection, Iterable, Sequence
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from relcore.errors import InputError, SettingError, listed, nearest, quoted
from relcore.inference.fit import Effort
from relcore.inference.formula import parse
from relcore.inference.intervals import Intervals, Kind
from relcore.inference.parameters import Limits, Parameter
from relcore.inference.quantities import Name
from relcore.methods.settings import AnalysisSettings
from relcore.settings import Number, Whole

Models = Sequence[Sequence[Parameter]]
"""These are the parameters of each of some models."""


def _checked_formula(text: str) -> str:
    parse(text)
    return text


def _pair(given: object) -> object:
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise ValueError("write it as [low, high].")
    return [None if end in (float("inf"), -float("inf")) else end for end in given]


def _in_order(ends: tuple[float | None, float | None]) -> tuple[float | None, float | None]:
    low, high = ends
    if low is not None and high is not None and low >= high:
        raise InputError(
            f"{low:g} is not below {high:g}. Write [low, high]; `fixed` holds a parameter."
        )
    return ends


FormulaText = Annotated[str, AfterValidator(_checked_formula)]
Range = Annotated[
    tuple[Number | None, Number | None], BeforeValidator(_pair), AfterValidator(_in_order)
]
"""This is written [low, high]. An end that is null or infinite is open."""


class FitSettings(AnalysisSettings):
    interval: Kind = "auto"
    """How bounds are made; `auto` takes the cheapest kind that keeps its level."""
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
        """Return the quantities that these models' parameters and the user's formulas give."""
        return [*(parameter.name for model in models for parameter in model), *self.derive]

    def is_derived(self, name: Name) -> bool:
        """Say whether the user derives a figure of this name, which then replaces relcore's own."""
        return name.quantity in self.derive

    def limits(self, parameters: Iterable[Parameter]) -> Limits:
        """Return the user's limits on these parameters.

        A bare name stands for each of its items, and `fixed` goes before `bounds`.
        """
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

    def items_written(self) -> list[str]:
        """Return the items that the settings mention. Only the data can tell if they exist."""
        in_formulas = (name for text in self.derive.values() for name in parse(text).names)
        keys = [*self.fixed, *self.bounds, *in_formulas]
        return [key.partition("[")[2][:-1] for key in keys if key.endswith("]")]

    def check_names(self, models: Models, quantities: Collection[str]) -> None:
        """Refuse a parameter that none of the models has, and a value that it cannot take."""
        parameters = [parameter for model in models for parameter in model]
        for section, keys in (("fixed", self.fixed), ("bounds", self.bounds)):
            for key in keys:
                self._check_limit(section, key, parameters)
        taken = {*quantities, *(parameter.name for parameter in parameters)}
        for name in self.derive:
            if name in taken or not name.strip():
                problem = "this is already the name of a figure. Choose another."
                raise SettingError(f"derive.{name}", problem)
            self._check_formula(name, models)

    def _check_limit(self, section: str, key: str, parameters: Sequence[Parameter]) -> None:
        named = [parameter for parameter in parameters if key in (parameter.key, parameter.name)]
        if not named:
            choices = nearest(key, dict.fromkeys(parameter.key for parameter in parameters))
            problem = f"none of the listed models has this parameter. {choices}"
            raise SettingError(f"{section}.{key}", problem)
        for parameter in named:
            low, high = self.limits([parameter])[parameter.key]
            leaves_room = section == "bounds" and low < high
            if not (leaves_room or parameter.allows(low)):
                span = f"{parameter.low:g} to {parameter.high:g}"
                problem = f"this is outside the parameter's range, {span}."
                raise SettingError(f"{section}.{key}", problem)

    def _check_formula(self, name: str, models: Models) -> None:
        used = parse(self.derive[name]).names
        keys = [[parameter.key for parameter in model] for model in models]
        known = dict.fromkeys(key for of_model in keys for key in of_model)
        for key in used:
            if key not in known:
                problem = f"{quoted(key)} is not a parameter. {nearest(key, known)}"
                raise SettingError(f"derive.{name}", problem)
        if not any(set(used) <= set(of_model) for of_model in keys):
            problem = f"no one model has all of {listed(used)}. Use one model's own."
            raise SettingError(f"derive.{name}", problem)


def check_models(models: Iterable[str], known: Collection[str]) -> None:
    for name in models:
        if name not in known:
            problem = f"{quoted(name)} is not a model of this method. {nearest(name, known)}"
            raise SettingError("models", problem)
